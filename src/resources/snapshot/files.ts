/** The files that an external snapshot makes. */
import { posix } from 'node:path';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import type { Element } from '../../xml/tree.js';
import { sourceOf } from '../host/domains/disks.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';
import { imageAt } from '../host/storage/by-path.js';
import { digestOf } from '../shared/records/ownership.js';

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
