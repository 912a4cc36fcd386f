import { idOf, libvirtNameOf, referenceTo } from '../../api/manifest.js';
import { toBytes } from '../../api/units.js';
import { type ObserveContext, Waiting } from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import { assumedVolume, referencedVolume } from '../host/storage/existing.js';
import { isUseOf, readDomainUses } from '../host/storage/uses.js';
import { placeOf, type VolumeManifest, type VolumeRecord } from '../host/storage/volume-record.js';
import { describePool, type HostVolume, pathIn, runningPool } from '../host/storage/volumes.js';
import type { ProvidedPool, ProvidedVolume } from '../shared/provided.js';
import { isOwnedBy, refusedEdit } from '../shared/records/ownership.js';
import { findRecord, readRetainedToo } from '../shared/records/secret-records.js';
import { secretUuidOf } from '../shared/secret-reference.js';
import { requireAbilities } from './abilities.js';
import { findVolume, withCurrentSize } from './find.js';
import { idleOriginal } from './image/clone.js';
import { type Preview, previewImage } from './image/open.js';
import { type Measured, measure } from './measure.js';
import { takesBack } from './retained.js';
import { baseWarning, requireIdleBase } from './users/written-base.js';

export interface ObservedVolume {
  pool: ProvidedPool;
  /** `pool/name`, as libvirt names them. */
  subject: string;
  /** In a dry run, the pool is not running yet, so nothing is known of the volume. */
  unseen?: boolean;
  /** Left out if it speaks of another volume than the one that is there. A retained one is to be taken back. */
  record: VolumeRecord | undefined;
  volume?: HostVolume | undefined;
  /** Of the volume that is there. */
  actual?: Measured | undefined;
  /** What `backing` or `source.volume` names, while it matters. */
  base?: ProvidedVolume | undefined;
  /** In a dry run, what the start of `source.path` shows. */
  image?: Preview | undefined;
  secretUuid?: string | undefined;
  /** A domain that may have put data of its own into a volume that was left unfinished. */
  writer?: string | undefined;
  /** For an overlay that is there already, what endangers it. */
  warning?: string | undefined;
}

export async function observeVolume(
  manifest: VolumeManifest,
  context: ObserveContext,
): Promise<ObservedVolume> {
  const { driver } = context;
  const { spec } = manifest;
  const place = await lookAtPlace(manifest, context);
  const { pool, poolRef, subject, volume } = place;
  const record = await recordFor(manifest, place, context);

  const made = record?.volume.phase === 'whole' && spec.acceptLoss !== record.volume.serial;
  const base = made ? undefined : await baseOf(spec.backing ?? spec.source?.volume, manifest, place, context);
  const isToBeFilled = !made && spec.source && (record || !volume);
  // In a dry run the original may be yet to be made.
  if (isToBeFilled && base && !context.dryRun) {
    requireAbilities(manifest, pool, base);
    await idleOriginal(driver, base);
  }
  if (spec.backing !== undefined && base && !volume && (poolRef || !spec.adopt))
    await requireIdleBase(manifest, base, context);
  return {
    pool,
    subject,
    unseen: !poolRef,
    warning: volume && baseWarning(manifest, context),
    record,
    volume,
    actual: volume && (await measure(manifest, volume, record, driver)),
    base,
    image: isToBeFilled && context.dryRun ? await previewImage(spec) : undefined,
    secretUuid: spec.encryption && secretUuidOf(spec.encryption.secret, manifest, context),
    writer: volume && record?.volume.phase === 'filling' ? await writerOf(volume, context) : undefined,
  };
}

/** What the host has under a Volume's name. */
interface Place extends Pick<ObservedVolume, 'pool' | 'subject' | 'volume'> {
  poolName: string;
  /** Undefined in a dry run, for a pool that is not running yet. */
  poolRef: ObjectRef | undefined;
  /** The record of that name, whoever's it is. */
  stored: VolumeRecord | undefined;
  /** `stored` speaks of the volume that is there. */
  recorded: boolean;
}

async function lookAtPlace(manifest: VolumeManifest, context: ObserveContext): Promise<Place> {
  const { driver, owner } = context;
  const { spec } = manifest;
  const name = libvirtNameOf(manifest);
  const managedPool = context.dependency<ProvidedPool>(referenceTo('StoragePool', spec.pool, manifest));
  const poolName = managedPool?.libvirtName ?? spec.pool;
  const subject = `${poolName}/${name}`;
  const stored = await readRetainedToo<VolumeRecord>(driver, manifest.kind, subject);
  if (stored?.released || !isOwnedBy(stored, manifest, owner)) await refuseMove(manifest, poolName, context);

  const planned = managedPool !== undefined && context.dryRun;
  const poolRef = await runningPool(driver, poolName).catch((error: unknown) => {
    if (!planned || !(error instanceof Waiting)) throw error;
    return undefined;
  });
  const pool = managedPool ?? (await describePool(driver, poolRef as ObjectRef));
  const found = poolRef && (await findVolume(driver, poolRef, name, stored));
  const volume =
    poolRef && found?.volume
      ? await withCurrentSize(driver, poolRef, pool.type, found.volume, toBytes(spec.capacity ?? 0))
      : undefined;
  return { pool, poolName, poolRef, subject, stored, volume, recorded: Boolean(found?.recorded) };
}

/** The stored record, unless it speaks of another volume, or of a retained one that is not to be taken back. */
async function recordFor(
  manifest: VolumeManifest,
  place: Place,
  context: ObserveContext,
): Promise<VolumeRecord | undefined> {
  const { pool, poolRef, stored, volume, recorded } = place;
  const record = volume && !recorded ? undefined : stored;
  if (!stored?.released) return record;
  // Its base comes first, since it may be made anew.
  await baseOf(manifest.spec.backing, manifest, place, context);
  const there = poolRef && volume ? { pool: poolRef, volume, recorded } : undefined;
  const isThere = poolRef
    ? volume !== undefined
    : stored.volume.path === pathIn(pool, libvirtNameOf(manifest));
  const isTaken = isThere && (await takesBack(manifest, context.owner, stored, there, context.driver));
  return isTaken ? record : undefined;
}

async function baseOf(
  reference: string | undefined,
  manifest: VolumeManifest,
  { pool, poolName, poolRef }: Place,
  context: ObserveContext,
): Promise<ProvidedVolume | undefined> {
  if (reference === undefined) return undefined;
  const assumed = poolRef ? undefined : assumedVolume(reference, manifest, pool, context);
  return assumed ?? referencedVolume(reference, manifest, poolName, context);
}

/** A stopped Domain of the owner's may name it from before it was lost, and waits until it is whole. */
async function writerOf(volume: HostVolume, { driver, owner }: ObserveContext): Promise<string | undefined> {
  return (await readDomainUses(driver)).find(
    (use) =>
      use.disk?.writable && isUseOf(use, volume) && (use.scope !== 'stored' || use.record?.owner !== owner),
  )?.domain.name;
}

async function refuseMove(manifest: VolumeManifest, pool: string, context: ObserveContext): Promise<void> {
  const former = await findRecord(context.driver, context.owner, idOf(manifest));
  if (!former) return;
  const field = placeOf(former).pool === pool ? 'libvirtName' : 'pool';
  throw refusedEdit(
    field,
    `the volume is "${former.subject}". Make a second Volume with source.volume to copy it`,
  );
}
