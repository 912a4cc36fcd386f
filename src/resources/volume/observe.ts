import { idOf, libvirtNameOf, referenceTo } from '../../api/manifest.js';
import { type ObserveContext, Waiting } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { read } from '../../xml/tree.js';
import { isOwnedBy, refusedEdit } from '../shared/ownership.js';
import type { ProvidedPool, ProvidedVolume } from '../shared/provided.js';
import { findRecord, readRecord } from '../shared/secret-records.js';
import { secretUuidOf } from '../shared/secret-reference.js';
import { referencedVolume } from './existing.js';
import { type HostVolume, lookUpVolume, refreshPool, refreshPoolIfOlder, runningPool } from './host.js';
import { idleOriginal } from './image/clone.js';
import { type Measured, measure } from './measure.js';
import { isRecordOf, placeOf, type VolumeManifest, type VolumeRecord } from './record.js';
import { isUseOf, RECENT, readDomainUses } from './users.js';

export interface ObservedVolume {
  pool: ProvidedPool;
  /** `pool/name`, as libvirt names them. */
  subject: string;
  /** In a dry run, the pool is not running yet, so nothing is known of the volume. */
  unseen?: boolean;
  /** Left out if it speaks of another volume than the one that is there. */
  record: VolumeRecord | undefined;
  volume?: HostVolume | undefined;
  /** Of the volume that is there. */
  actual?: Measured | undefined;
  /** What `backing` or `source.volume` names, while it matters. */
  base?: ProvidedVolume | undefined;
  secretUuid?: string | undefined;
  /** A domain that may have put data of its own into a volume that was left unfinished. */
  writer?: string | undefined;
}

export async function observeVolume(
  manifest: VolumeManifest,
  context: ObserveContext,
): Promise<ObservedVolume> {
  const { driver, owner } = context;
  const { spec } = manifest;
  const name = libvirtNameOf(manifest);
  const managedPool = context.dependency<ProvidedPool>(referenceTo('StoragePool', spec.pool, manifest));
  const poolName = managedPool?.libvirtName ?? spec.pool;
  const subject = `${poolName}/${name}`;
  let record = await readRecord<VolumeRecord>(driver, manifest.kind, subject);
  if (!isOwnedBy(record, manifest, owner)) await refuseMove(manifest, poolName, context);

  const planned = managedPool !== undefined && context.dryRun;
  const ref = await runningPool(driver, poolName).catch((error: unknown) => {
    if (!planned || !(error instanceof Waiting)) throw error;
  });
  const pool = managedPool ?? (await describePool(driver, ref as ObjectRef));
  const found = ref ? await findVolume(driver, ref, name, record) : undefined;
  const volume = found?.volume;
  if (volume && !found.recorded) record = undefined;

  const made = record?.volume.phase === 'whole' && spec.acceptLoss !== record.volume.serial;
  const reference = made ? undefined : (spec.backing ?? spec.source?.volume);
  const base =
    reference === undefined ? undefined : await referencedVolume(reference, manifest, poolName, context);
  // In a dry run the original may be yet to be made.
  if (base && spec.source && (record || !volume) && !context.dryRun) await idleOriginal(driver, base);
  return {
    pool,
    subject,
    unseen: !ref,
    record,
    volume,
    actual: volume && (await measure(manifest, volume, record, driver)),
    base,
    secretUuid: spec.encryption && secretUuidOf(spec.encryption.secret, manifest, context),
    writer: volume && record?.volume.phase === 'filling' ? await writerOf(volume, context) : undefined,
  };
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

async function describePool(driver: Driver, ref: ObjectRef): Promise<ProvidedPool> {
  const pool = parse(await driver.pools.xml(ref, 'live'));
  return { libvirtName: ref.name, type: read(pool, '@type') ?? 'dir', path: read(pool, 'target/path') };
}

/**
 * The volume, and whether `record` speaks of it. libvirt answers from memory, so anything but the volume
 * on record is believed only after it has looked at the storage again.
 */
export async function findVolume(
  driver: Driver,
  pool: ObjectRef,
  name: string,
  record: VolumeRecord | undefined,
): Promise<{ volume: HostVolume | undefined; recorded: boolean }> {
  const look = async (): ReturnType<typeof findVolume> => {
    const volume = await lookUpVolume(driver, pool, name);
    return { volume, recorded: volume && record ? await isRecordOf(driver, record, volume) : false };
  };
  if (record?.volume.phase !== 'announced') {
    const found = await look();
    if (record ? found.recorded : found.volume) return found;
  }
  // For a volume that was never made, many may share one look: libvirt overwrites no file.
  await (record ? refreshPool(driver, pool) : refreshPoolIfOlder(driver, pool, RECENT));
  return look();
}
