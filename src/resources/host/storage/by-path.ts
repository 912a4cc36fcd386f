/** Finds a volume by its path. libvirt answers from memory, so some of these have its pool look again. */
import { posix } from 'node:path';
import type { Driver, ObjectRef, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { read } from '../../../xml/tree.js';
import { type HostVolume, lookUpVolume, readVolume, refreshPool, refreshPoolIfOlder } from './volumes.js';

/** A host needs no storage daemon for disks that are given by path. */
function unlessNoStorage<T>(call: Promise<T>): Promise<T | undefined> {
  return unless(call, ErrorCode.noSupport, ErrorCode.system);
}

/** The volume that libvirt knows at a path. Undefined also on a host that has no storage daemon. */
export function knownAt(driver: Driver, path: string): Promise<VolumeRef | undefined> {
  return unlessNoStorage(driver.volumes.lookupByPath(path));
}

/** The volume that libvirt knows at a path, as it last saw it. */
export async function readVolumeAt(driver: Driver, path: string): Promise<HostVolume | undefined> {
  return readVolume(driver, await driver.volumes.lookupByPath(path));
}

/** Also finds a file that its pool has not seen yet, such as a snapshot's overlay. Never waits for a busy pool. */
export async function findByPath(driver: Driver, path: string): Promise<VolumeRef | undefined> {
  const known = await knownAt(driver, path);
  if (known) return known;
  const pool = await runningPoolAt(driver, posix.dirname(path));
  if (!pool) return undefined;
  await refreshPoolIfOlder(driver, pool, 0);
  return driver.volumes.lookup(pool, posix.basename(path));
}

/** A file as its pool has it after a new look. `unknown` where its directory is no running pool's. */
export async function imageAt(driver: Driver, path: string): Promise<HostVolume | 'missing' | 'unknown'> {
  const { dir, base } = posix.parse(path);
  const pool = await runningPoolAt(driver, dir);
  if (!pool) return 'unknown';
  await refreshPool(driver, pool);
  return (await lookUpVolume(driver, pool, base)) ?? 'missing';
}

async function runningPoolAt(driver: Driver, directory: string): Promise<ObjectRef | undefined> {
  for (const pool of (await unlessNoStorage(driver.pools.list())) ?? []) {
    const xml = await unless(driver.pools.xml(pool, 'live'), ErrorCode.noPool);
    if (xml && read(parse(xml), 'target/path') === directory && (await driver.pools.isActive(pool)))
      return pool;
  }
  return undefined;
}
