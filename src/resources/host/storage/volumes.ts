/** Reading volumes from the host. */
import { setTimeout } from 'node:timers/promises';
import { DEPENDENCY_MISSING, Waiting } from '../../../controller/contract.js';
import type { Driver, ObjectRef, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, hasCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { find, read } from '../../../xml/tree.js';
import { PoolStopped } from '../../shared/pool-stopped.js';
import type { ProvidedPool } from '../../shared/provided.js';

/** Volume groups round sizes up to whole extents, and disks to whole cylinders. */
export const BLOCK_ROUNDING = 64 * 2 ** 20;

export interface HostVolume {
  ref: VolumeRef;
  /** `file`, `block`, `network`, `dir`… */
  type: string;
  path: string;
  /** libvirt's guess from the content, which a guest decides for a raw volume. So are `capacity` and `backing`. */
  probedFormat: string;
  capacity: number;
  backing: string | undefined;
  backingFormat: string | undefined;
  encrypted: boolean;
  secretUuid: string | undefined;
  allocation: number;
  /** The length of the file. */
  length: number;
  modified: string;
}

export async function readVolume(
  driver: Driver,
  ref: VolumeRef | undefined,
): Promise<HostVolume | undefined> {
  const xml = ref && (await unless(driver.volumes.xml(ref), ErrorCode.noVolume));
  if (!ref || !xml) return undefined;
  const volume = parse(xml);
  const type = volume.attributes.type ?? 'file';
  const capacity = Number(read(volume, 'capacity'));
  return {
    ref,
    type,
    path: read(volume, 'target/path') ?? ref.key,
    // The format of a partition is its type in the partition table.
    probedFormat: (type === 'block' ? undefined : read(volume, 'target/format@type')) ?? 'raw',
    capacity,
    backing: read(volume, 'backingStore/path'),
    backingFormat: read(volume, 'backingStore/format@type'),
    encrypted: find(volume, 'target/encryption') !== undefined,
    secretUuid: read(volume, 'target/encryption/secret@uuid'),
    allocation: Number(read(volume, 'allocation') ?? 0),
    length: Number(read(volume, 'physical') ?? capacity),
    modified: read(volume, 'target/timestamps/mtime') ?? '',
  };
}

/** Undefined if libvirt does not know it, which may only mean that the pool is stale. */
export async function lookUpVolume(
  driver: Driver,
  pool: ObjectRef,
  name: string,
): Promise<HostVolume | undefined> {
  return readVolume(driver, await driver.volumes.lookup(pool, name));
}

/** The format as a disk driver is told it. */
export function driverFormat(format: string): string {
  return format === 'iso' ? 'raw' : format;
}

/** The size that a guest sees, given the format that the volume really has. */
export function capacityOf(volume: HostVolume, format: string, encrypted: boolean): number {
  return driverFormat(format) === 'raw' && !encrypted && volume.type === 'file'
    ? volume.length
    : volume.capacity;
}

const BUSY_TRIES = 20;
const BUSY_PAUSE = 100;

/** When each pool, by UUID, was last asked to look at its storage. */
const refreshes = new WeakMap<Driver, Map<string, { asked: number; done: Promise<boolean> }>>();

/** False if libvirt refuses, as it does for as long as any volume of the pool is being built. */
async function tryRefresh(driver: Driver, pool: ObjectRef): Promise<boolean> {
  try {
    await driver.pools.refresh(pool);
    return true;
  } catch (error) {
    // A refresh that really fails stops the pool.
    if (hasCode(error, ErrorCode.internal) && (await driver.pools.isActive(pool))) return false;
    throw error;
  }
}

/** Has libvirt look at the storage again. */
export async function refreshPool(driver: Driver, pool: ObjectRef): Promise<void> {
  for (let tries = 1; !(await tryRefresh(driver, pool)); tries++) {
    if (tries === BUSY_TRIES)
      throw new Waiting('PoolBusy', `the pool "${pool.name}" is busy making a volume`);
    await setTimeout(BUSY_PAUSE);
  }
}

/** The same, if it is not busy and was not asked in the last `maxAge` milliseconds. */
export async function refreshPoolIfOlder(driver: Driver, pool: ObjectRef, maxAge: number): Promise<void> {
  const pools = refreshes.get(driver) ?? new Map();
  refreshes.set(driver, pools);
  const latest = pools.get(pool.uuid);
  if (!latest || Date.now() - latest.asked >= maxAge)
    pools.set(pool.uuid, { asked: Date.now(), done: tryRefresh(driver, pool) });
  await pools.get(pool.uuid).done;
}

export async function describePool(driver: Driver, ref: ObjectRef): Promise<ProvidedPool> {
  const pool = parse(await driver.pools.xml(ref, 'live'));
  return {
    libvirtName: ref.name,
    type: read(pool, '@type') ?? 'dir',
    path: read(pool, 'target/path'),
    definition: pool,
  };
}

/** Where libvirt will put a volume. It tells a volume group's or a zpool's directory only once it is defined. */
export function pathIn({ type, path, libvirtName, definition }: ProvidedPool, name: string): string {
  const source = read(definition, 'source/name') ?? libvirtName;
  const directory = path ?? { logical: `/dev/${source}`, zfs: `/dev/zvol/${source}` }[type] ?? source;
  return `${directory.replace(/\/+$/, '')}/${name}`;
}

/** A pool that can say which volumes it has. */
export async function runningPool(driver: Driver, name: string): Promise<ObjectRef> {
  const pool = await driver.pools.lookup(name);
  if (!pool)
    throw new Waiting(DEPENDENCY_MISSING, `StoragePool/${name} has no manifest and is not on the host`);
  if (!(await driver.pools.isActive(pool))) throw new PoolStopped(name);
  return pool;
}
