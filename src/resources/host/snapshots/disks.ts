import { type Element, find, findAll, read } from '../../../xml/tree.js';
import { isRemovable, sourceOf, targetOf } from '../domains/disks.js';
import type { HostDomain } from '../domains/lookup.js';
import type { HostSnapshot } from './lookup.js';

export function disksIn(domain: Element | undefined): Element[] {
  return findAll(domain, 'devices/disk');
}

/** The disks that a snapshot holds, as they were. */
export function capturedDisks({ domain, disks }: HostSnapshot): Element[] {
  return disksIn(domain).filter((disk) => disks.includes(targetOf(disk) as string));
}

/** A snapshot leaves out the rest, such as a cloud-init seed, since the guest cannot change them. */
export function isWritable(disk: Element): boolean {
  return !find(disk, 'readonly') && !(isRemovable(disk) && !find(disk, 'source'));
}

/** As the manifest names it, where there is one. */
export function labelOf(disk: Element, { record }: HostDomain): string {
  const placed = Object.entries(record?.placements.disks ?? {});
  const [name] = placed.find(([, { target }]) => target === targetOf(disk)) ?? [];
  return name === undefined ? `the disk ${targetOf(disk)}` : `disks[${name}]`;
}

/** The disks that are no longer on the image that their manifest names. */
export function overlaidDisks({ stored, record }: HostDomain): Element[] {
  const placed = Object.values(record?.placements.disks ?? {});
  return disksIn(stored).filter(
    (disk) =>
      isWritable(disk) &&
      placed.some(({ target, source }) => target === targetOf(disk) && source && source !== sourceOf(disk)),
  );
}

export function isEncrypted(disk: Element): boolean {
  return (read(disk, 'source/encryption@format') ?? read(disk, 'encryption@format')) !== undefined;
}
