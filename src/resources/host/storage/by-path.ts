import { posix } from 'node:path';
import type { Driver, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { read } from '../../../xml/tree.js';
import { type HostVolume, lookUpVolume, refreshPool, refreshPoolIfOlder } from './volumes.js';

/** Also finds a file that its pool has not seen yet, such as a snapshot's overlay. Never waits for a busy pool. */
export async function findByPath(driver: Driver, path: string): Promise<VolumeRef | undefined> {
  // A host needs no storage daemon for disks that are given by path.
  const known = await unless(driver.volumes.lookupByPath(path), ErrorCode.noSupport, ErrorCode.system);
  if (known) return known;
  for (const pool of (await unless(driver.pools.list(), ErrorCode.noSupport, ErrorCode.system)) ?? []) {
    const xml = await unless(driver.pools.xml(pool, 'live'), ErrorCode.noPool);
    if (!xml || read(parse(xml), 'target/path') !== posix.dirname(path)) continue;
    if (!(await driver.pools.isActive(pool))) continue;
    await refreshPoolIfOlder(driver, pool, 0);
    return driver.volumes.lookup(pool, posix.basename(path));
  }
  return undefined;
}

/** A file as its pool has it after a new look. `unknown` where its directory is no running pool's. */
export async function imageAt(driver: Driver, path: string): Promise<HostVolume | 'missing' | 'unknown'> {
  const { dir, base } = posix.parse(path);
  // A host needs no storage daemon for disks that are given by path.
  for (const pool of (await unless(driver.pools.list(), ErrorCode.noSupport, ErrorCode.system)) ?? []) {
    const xml = await unless(driver.pools.xml(pool, 'live'), ErrorCode.noPool);
    if (!xml || read(parse(xml), 'target/path') !== dir || !(await driver.pools.isActive(pool))) continue;
    await refreshPool(driver, pool);
    return (await lookUpVolume(driver, pool, base)) ?? 'missing';
  }
  return 'unknown';
}
