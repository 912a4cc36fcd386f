import type { VolumeSpec } from '../../../api/kinds/volume.js';
import type { ManagedSpec, Manifest } from '../../../api/manifest.js';
import type { Driver } from '../../../driver/driver.js';
import { digestOf } from '../../shared/records/ownership.js';
import { type OwnerRecord, ownerRecord } from '../../shared/records/record.js';
import { isUseOf, readDomainUses } from './uses.js';
import { BLOCK_ROUNDING, driverFormat, type HostVolume } from './volumes.js';

export type VolumeManifest = Manifest<VolumeSpec>;

/** The fields that count only when a volume is made. */
export type Origin = Partial<Record<'backing' | 'source' | 'encryption' | 'xml', string>>;

export interface VolumeState {
  /** `announced`: it is about to be made. `filling`: it is ours, and its content is not whole. */
  phase: 'announced' | 'filling' | 'whole';
  format: string;
  /** The size that it was made or adopted with. */
  size: number;
  backingPath?: string | undefined;
  /** The original of a clone that the storage made, and that still rests on it. */
  parentPath?: string | undefined;
  secretUuid?: string | undefined;
  /** Where it is, once it is known to be there. */
  path?: string | undefined;
  origin: Origin;
  /** Tells this volume from earlier ones of its name, for `acceptLoss`. */
  serial: string;
  /** Set just before it is deleted, to the time at which it was last written. */
  deleting?: string | undefined;
  /** In a retained record: what showed that the volume, and its base, are as they were left. */
  stamp?: string | undefined;
  baseStamp?: string | undefined;
}

/** Its subject is `pool/name`, as libvirt names them. */
export interface VolumeRecord extends OwnerRecord<ManagedSpec & { pool: string }> {
  volume: VolumeState;
}

export function volumeRecord(
  manifest: VolumeManifest,
  owner: string,
  subject: string,
  volume: VolumeState,
): VolumeRecord {
  const { pool, backing, source } = manifest.spec;
  const parent = volume.parentPath !== undefined &&
    source?.volume !== undefined && { source: { volume: source.volume } };
  // The references give the order of deletion.
  return { ...ownerRecord(manifest, owner, subject, { pool, backing, ...parent }), volume };
}

export function newSerial(subject: string, now: number): string {
  return `loss-${digestOf(subject, String(now)).toString('hex', 0, 4)}`;
}

export function withState(record: VolumeRecord, change: Partial<VolumeState>): VolumeRecord {
  return { ...record, volume: { ...record.volume, ...change } };
}

export function placeOf({ subject }: { subject: string }): { pool: string; name: string } {
  const cut = subject.indexOf('/');
  return { pool: subject.slice(0, cut), name: subject.slice(cut + 1) };
}

/** A URL may hold a password, so only digests are kept. */
export function originOf({ backing, source, encryption, xml }: VolumeSpec): Origin {
  const digest = (...parts: Array<string | undefined>): string =>
    digestOf(...parts.map((part) => part ?? '')).toString('base64', 0, 12);
  const { url, path, volume, sha256, sha512 } = source ?? {};
  return {
    backing,
    source: source && digest(url, path, volume, sha256?.toLowerCase(), sha512?.toLowerCase()),
    encryption: encryption?.secret,
    xml: xml && digest(xml.replace(/>\s+</g, '><').trim()),
  };
}

/** The fields in which the manifest asks for another volume than the one that was made. */
export function editedFields({ spec }: VolumeManifest, state: VolumeState): string[] {
  const origin = originOf(spec);
  const fields: string[] = (Object.keys(origin) as Array<keyof Origin>).filter(
    // An imported manifest cannot say where the content came from.
    (field) => origin[field] !== state.origin[field] && !(spec.adopt && origin[field] === undefined),
  );
  if (driverFormat(spec.format ?? state.format) !== driverFormat(state.format)) fields.unshift('format');
  return fields;
}

/** Whether the record speaks of this volume, rather than of one that had its name or was going to. */
export async function isRecordOf(driver: Driver, record: VolumeRecord, volume: HostVolume): Promise<boolean> {
  const { phase, format, size, path, deleting } = record.volume;
  if (deleting !== undefined) return deleting === volume.modified;
  if (phase === 'announced') return isAsAnnounced(driver, record.volume, volume);
  if (path !== volume.path) return false;
  if (phase === 'filling' || volume.type !== 'file') return true;
  // A volume never shrinks, and only a raw one can seem to change its format.
  if (driverFormat(format) === 'raw') return volume.length >= size;
  return volume.probedFormat === format && volume.capacity >= size;
}

/** A new qcow2 file has three clusters and its first table. The first write adds two more. */
const BLANK_QCOW2 = 5 * 2 ** 16;
/** A LUKS header and its key slots. */
const LUKS_HEADER = 2 ** 21 + 2 ** 17;
const FIRST_BLOCK = 4096;

/**
 * A volume can carry no label, so after a crash it is known by its shape: the announced format, backing
 * file and (where possible, peculiar) size, never written to, and attached to nothing.
 */
async function isAsAnnounced(driver: Driver, state: VolumeState, volume: HostVolume): Promise<boolean> {
  const header = state.origin.encryption === undefined ? 0 : LUKS_HEADER;
  const excess = volume.capacity - state.size;
  const shaped =
    volume.probedFormat === state.format &&
    volume.backing === state.backingPath &&
    volume.encrypted === header > 0 &&
    excess >= 0 &&
    excess <= ({ file: header, network: 0 }[volume.type] ?? BLOCK_ROUNDING);
  if (!shaped || !(await isBlank(driver, state, volume, header))) return false;
  return !(await readDomainUses(driver)).some((use) => isUseOf(use, volume));
}

async function isBlank(
  driver: Driver,
  state: VolumeState,
  volume: HostVolume,
  header: number,
): Promise<boolean> {
  // A network disk cannot be downloaded, so its size has to do.
  if (volume.type === 'network') return true;
  // `xml` can ask for space to be allocated, which leaves nothing to tell by.
  const sparse = volume.type === 'file' && state.origin.xml === undefined;
  if (state.format !== 'raw' || header > 0)
    return !sparse || volume.allocation < header + BLANK_QCOW2 + state.size / 2 ** 26;
  if (sparse && volume.allocation > FIRST_BLOCK) return false;
  let blank = true;
  for await (const chunk of driver.volumes.download(volume.ref, 0, FIRST_BLOCK))
    blank &&= chunk.every((byte) => byte === 0);
  return blank;
}
