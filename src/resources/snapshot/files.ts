/** The files that an external snapshot makes. */
import { posix } from 'node:path';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { type Element, read } from '../../xml/tree.js';
import { sourceOf } from '../domain/parts/disks/source.js';
import { digestOf } from '../shared/records/ownership.js';
import { type HostVolume, lookUpVolume, refreshPool } from '../volume/host.js';
import type { HostSnapshot } from './host.js';

export const MEMORY = 'memory';

/** `part` is a disk's target, or `MEMORY`. */
function extensionOf(domain: ObjectRef, snapshot: string, part: string): string {
  const digest = digestOf(domain.uuid, snapshot, part).toString('hex', 0, 4);
  return `.${snapshot.replace(/[^\w-]/g, '_').slice(0, 64)}-${part}-${digest}`;
}

/** libvirt's own choice, the image's name with another extension, is the same for `web.1` and `web.2`. */
export function fileBeside(
  disk: Element | undefined,
  domain: ObjectRef,
  snapshot: string,
  part: string,
): string {
  const { dir, name: stem } = posix.parse(sourceOf(disk) as string);
  return posix.join(dir, stem + extensionOf(domain, snapshot, part));
}

/** libvirt 9.0 deletes an external snapshot and leaves the guest's memory behind. Only a pool can reach the file. */
export async function deleteMemoryFile(
  driver: Driver,
  domain: ObjectRef,
  { name, memoryFile }: HostSnapshot,
): Promise<void> {
  // A snapshot's document can be edited to name any file, so only the name that virtloop gave it counts.
  if (!memoryFile?.endsWith(extensionOf(domain, name, MEMORY))) return;
  const file = await imageAt(driver, memoryFile);
  if (typeof file === 'object') await unless(driver.volumes.delete(file.ref), ErrorCode.noVolume);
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
