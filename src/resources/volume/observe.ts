import { idOf, libvirtNameOf, referenceTo } from '../../api/manifest.js';
import { toBytes } from '../../api/units.js';
import { type ObserveContext, Waiting } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { read } from '../../xml/tree.js';
import { isOwnedBy, refusedEdit } from '../shared/ownership.js';
import type { ProvidedPool, ProvidedVolume } from '../shared/provided.js';
import { findRecord, readRecord } from '../shared/secret-records.js';
import { secretUuidOf } from '../shared/secret-reference.js';
import { referencedVolume } from './existing.js';
import {
  capacityOf,
  type HostVolume,
  lookUpVolume,
  refreshPool,
  refreshPoolIfOlder,
  runningPool,
} from './host.js';
import { idleOriginal } from './image/clone.js';
import { isRecordOf, placeOf, type VolumeManifest, type VolumeRecord } from './record.js';
import { type DomainUse, formatInUse, isUseOf, readDomainUses } from './users.js';

/** For a volume that was never made, many may share one look at the pool: libvirt overwrites no file. */
const RECENT_REFRESH = 2000;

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
  actual?: { format: string; capacity: number; uses: DomainUse[] };
  /** What `backing` or `source.volume` names, while it matters. */
  base?: ProvidedVolume | undefined;
  secretUuid?: string | undefined;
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
  };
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
  await (record ? refreshPool(driver, pool) : refreshPoolIfOlder(driver, pool, RECENT_REFRESH));
  return look();
}

async function measure(
  { spec }: VolumeManifest,
  volume: HostVolume,
  record: VolumeRecord | undefined,
  driver: Driver,
): Promise<ObservedVolume['actual']> {
  const readUses = async (): Promise<DomainUse[]> =>
    (await readDomainUses(driver)).filter((use) => isUseOf(use, volume));
  let uses = !record && spec.adopt ? await readUses() : undefined;
  // With no domain to go by, the manifest's word that it is raw counts for more than its content.
  const declaredRaw = spec.format === 'raw' && !uses?.some((use) => use.disk);
  const format = record?.volume.format ?? (declaredRaw ? 'raw' : formatInUse(volume, uses ?? []));
  let capacity = capacityOf(volume, format, spec.encryption !== undefined);
  if (record?.volume.phase === 'whole' && capacity < toBytes(spec.capacity ?? 0)) {
    uses = await readUses();
    const holder = uses.find(({ scope, disk }) => scope === 'live' && disk?.writable);
    if (holder?.disk) capacity = await driver.domains.diskCapacity(holder.domain, holder.disk.target);
  }
  return { format, capacity, uses: uses ?? [] };
}
