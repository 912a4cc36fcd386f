import { posix } from 'node:path';
import type { Driver } from '../../../driver/driver.js';
import { readRecord } from '../../shared/records/secret-records.js';
import { sharedRead } from '../shared-read.js';
import { knownAt } from './by-path.js';
import { type Overlay, overlaysIn, RECENT } from './uses.js';
import type { VolumeRecord } from './volume-record.js';
import { driverFormat, refreshPoolIfOlder } from './volumes.js';

const readersByPool = new Map<string, (driver: Driver, maxAge?: number) => Promise<Overlay[]>>();

/**
 * The paths of the overlays on an image, among the volumes of its own pool. No other pool is touched.
 * One made in the last `maxAge` milliseconds may be missed, so give 0 before changing the image.
 */
export async function overlaysOn(driver: Driver, path: string, maxAge = RECENT): Promise<string[]> {
  // A host needs no storage daemon for disks that are given by path.
  const base = await knownAt(driver, path);
  if (!base) return [];
  const read = readersByPool.get(base.pool) ?? sharedRead((host) => scanPool(host, base.pool));
  readersByPool.set(base.pool, read);
  const isOnBase = ({ backing }: Overlay): boolean => [posix.normalize(path), base.key].includes(backing);
  if (!(await read(driver, maxAge)).some(isOnBase)) return [];
  const paths: string[] = [];
  for (const { volume } of (await read(driver)).filter(isOnBase)) {
    const record = await readRecord<VolumeRecord>(driver, 'Volume', `${volume.pool}/${volume.name}`);
    // A guest can make its raw disk look like an overlay on anything.
    if (!record || driverFormat(record.volume.format) !== 'raw') paths.push(volume.key);
  }
  return paths;
}

async function scanPool(driver: Driver, name: string): Promise<Overlay[]> {
  const pool = await driver.pools.lookup(name);
  if (!pool) return [];
  // libvirt does not tell a pool of the overlays that snapshots make in it.
  await refreshPoolIfOlder(driver, pool, 0);
  return overlaysIn(driver, pool);
}
