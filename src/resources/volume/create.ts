import { FILE_POOLS } from '../../api/kinds/storage-pool.js';
import { libvirtNameOf } from '../../api/manifest.js';
import { formatBytes, toBytes } from '../../api/units.js';
import {
  type FieldChange,
  type Plan,
  type PlanContext,
  Stalled,
  type Step,
} from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { serialize } from '../../xml/serialize.js';
import { InvalidField } from '../shared/fragment.js';
import { digestOf } from '../shared/ownership.js';
import type { ProvidedVolume } from '../shared/provided.js';
import { dropRecord, writeRecord } from '../shared/secret-records.js';
import { driverFormat, type HostVolume, readVolume, refreshPool, runningPool } from './host.js';
import type { ObservedVolume } from './observe.js';
import {
  originOf,
  placeOf,
  type VolumeManifest,
  type VolumeRecord,
  volumeRecord,
  withState,
} from './record.js';
import { renderVolume, type VolumeShape } from './render.js';

const KIB = 1024;

/** The bytes that the manifest asks for, in the whole KiB that libvirt makes images of. */
export function wantedCapacity({ spec }: VolumeManifest): number | undefined {
  return spec.capacity === undefined ? undefined : Math.ceil(toBytes(spec.capacity) / 512) * 512;
}

/** Plans a volume that is not there, or whose content never became whole. */
export function planCreation(
  manifest: VolumeManifest,
  observed: ObservedVolume,
  { owner, now }: PlanContext,
): Plan<ProvidedVolume> {
  const { pool, subject, base, secretUuid } = observed;
  const files = FILE_POOLS.includes(pool.type);
  const format = manifest.spec.format ?? (files ? 'qcow2' : 'raw');
  const capacity = wantedCapacity(manifest) ?? base?.capacity;
  const shape = shapeOf(manifest, observed, format, capacity);
  const record = volumeRecord(manifest, owner, subject, {
    phase: 'announced',
    format: shape.format ?? 'raw',
    size: shape.size,
    backingPath: shape.backing?.path,
    origin: originOf(manifest.spec),
    serial: `loss-${digestOf(subject, String(now)).toString('hex', 0, 4)}`,
  });
  const xml = serialize(renderVolume(manifest, shape));
  const step: Step = {
    action: 'create',
    effect: 'live',
    cause: 'edit',
    fields: describeCreation(manifest, format, capacity),
    slow: true,
    async run({ driver }) {
      const volume = await createVolume(driver, record, xml);
      await writeRecord(driver, withState(record, { phase: 'whole', path: volume.path }));
      if (capacity !== undefined && shape.size < capacity) await driver.volumes.resize(volume.ref, capacity);
    },
  };
  const path = `${pool.path ?? pool.libvirtName}/${libvirtNameOf(manifest)}`;
  return {
    steps: [step],
    provides: { type: files ? 'file' : 'block', path, format: driverFormat(format), capacity, secretUuid },
  };
}

function shapeOf(
  { spec }: VolumeManifest,
  { pool, subject, base, secretUuid }: ObservedVolume,
  format: string,
  capacity: number | undefined,
): VolumeShape {
  const backing = spec.backing === undefined ? undefined : base;
  if (capacity === undefined && !backing)
    throw new InvalidField(['capacity'], 'is needed to make the volume');
  if (backing?.secretUuid !== undefined) throw new InvalidField(['backing'], 'cannot be an encrypted volume');
  const floor = backing?.capacity ?? 0;
  const size = capacity ?? floor;
  if (size < floor)
    throw new InvalidField(['capacity'], `is less than the ${formatBytes(floor)} of ${spec.backing}`);
  if (!FILE_POOLS.includes(pool.type)) {
    if (format !== 'raw' || backing)
      throw new InvalidField([backing ? 'backing' : 'format'], `a ${pool.type} pool holds only raw volumes`);
    return { format: undefined, size, secretUuid };
  }
  // Made a little short, by an amount that nobody would choose, and grown once its record is complete.
  // An overlay that starts shorter than its base would hide the end of it for good.
  const whole = Math.ceil(size / KIB) * KIB;
  const room = Math.min(whole / 2, whole - floor, 2 ** 20) / KIB;
  const growable = ['raw', 'qcow2'].includes(format) && secretUuid === undefined && spec.xml === undefined;
  const shortfall = growable && room >= 2 ? 1 + (digestOf(subject).readUInt32BE() % Math.floor(room - 1)) : 0;
  return { format: driverFormat(format), size: whole - shortfall * KIB, backing, secretUuid };
}

function describeCreation(
  { spec }: VolumeManifest,
  format: string,
  capacity: number | undefined,
): FieldChange[] {
  return Object.entries({
    pool: spec.pool,
    capacity: capacity && formatBytes(capacity),
    format,
    backing: spec.backing,
    'encryption.secret': spec.encryption?.secret,
  }).flatMap(([field, to]) => (to ? [{ field, to, effect: 'live' as const }] : []));
}

/** Announces the volume in its record, and then makes it. */
async function createVolume(driver: Driver, record: VolumeRecord, xml: string): Promise<HostVolume> {
  const pool = await runningPool(driver, placeOf(record).pool);
  await writeRecord(driver, record);
  const ref = await driver.volumes.create(pool, xml).catch(async (error: unknown) => {
    if (error instanceof LibvirtError) {
      await dropRecord(driver, record);
      // It may have run into a file that it did not know of, which the next pass should see.
      await refreshPool(driver, pool, 1);
    }
    throw error;
  });
  const volume = await readVolume(driver, ref);
  if (!volume) throw new Stalled('VolumeLost', `"${record.subject}" was deleted as soon as it was made`);
  return volume;
}
