/** Deletes an internal snapshot, also from a running guest whose disks have changed since. */
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { serialize } from '../../xml/serialize.js';
import { type Element, find, removeChildren } from '../../xml/tree.js';
import { imageOf, targetOf } from '../host/domains/disks.js';
import { readLive } from '../host/domains/lookup.js';
import { capturedDisks, disksIn } from '../host/snapshots/disks.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';

/** The images that contain a part of the snapshot, and that the running guest's QEMU cannot reach. */
export function outOfReach(snapshot: HostSnapshot, live: Element | undefined): string[] {
  if (!live || snapshot.method !== 'Internal') return [];
  const open = disksIn(live).map(imageOf);
  return capturedDisks(snapshot)
    .flatMap((disk) => imageOf(disk) ?? [])
    .filter((image) => !open.includes(image));
}

export async function deleteInternal(driver: Driver, ref: ObjectRef, snapshot: HostSnapshot): Promise<void> {
  const { name } = snapshot;
  const live = await readLive(driver, ref);
  const changed = disksIn(live && snapshot.domain)
    .filter(
      (former) =>
        !disksIn(live).some(
          (disk) => targetOf(disk) === targetOf(former) && imageOf(disk) === imageOf(former),
        ),
    )
    .map(targetOf);
  const xml = changed.length > 0 ? await driver.snapshots.xml(ref, name) : undefined;
  if (xml !== undefined) {
    // libvirt refuses if a disk has changed, and 9.0 crashes if one is gone. It lets no disk be edited out.
    const trimmed = parse(xml);
    removeChildren(find(trimmed, 'disks'), ({ attributes }) => changed.includes(attributes.name));
    removeChildren(
      find(trimmed, 'domain/devices'),
      (device) => device.name === 'disk' && changed.includes(targetOf(device)),
    );
    await driver.snapshots.forget(ref, name);
    await driver.snapshots.amend(ref, serialize(trimmed));
  }
  await unless(driver.snapshots.delete(ref, name), ErrorCode.noSnapshot, ErrorCode.noDomain);
}
