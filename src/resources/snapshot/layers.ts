/** The overlays of an external snapshot, and where they are now, whatever has become of their disks. */
import type { ObjectRef } from '../../driver/driver.js';
import { type Element, erase, find, findAll } from '../../xml/tree.js';
import { backingChainOf, imageOf, takeImage, targetOf } from '../host/domains/disks.js';
import type { HostDomain } from '../host/domains/lookup.js';
import { capturedDisks, disksIn } from '../host/snapshots/disks.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';

export interface Layer {
  /** The disk's target when the snapshot was taken. */
  target: string;
  overlay: string;
  base: string;
  /** The `<disk>` as it was, on `base`. */
  disk: Element;
}

/** Of the domain in which overlays are merged while no guest has them open. */
export function scratchName({ uuid }: ObjectRef): string {
  return `virtloop-merge-${uuid}`;
}

export function layersOf(snapshot: HostSnapshot): Layer[] {
  return capturedDisks(snapshot).flatMap((disk) => {
    const target = targetOf(disk) as string;
    const [overlay, base] = [snapshot.overlays[target], imageOf(disk)];
    return overlay === undefined || base === undefined ? [] : [{ target, overlay, base, disk }];
  });
}

/** A disk's images from the top down, as far as its document tells. */
export function chainOf(disk: Element | undefined): string[] {
  const top = imageOf(disk);
  return top === undefined ? [] : [top, ...backingChainOf(disk)];
}

export function diskWith(document: Element | undefined, image: string): Element | undefined {
  return disksIn(document).find((disk) => chainOf(disk).includes(image));
}

/** The guest has the base without the overlay, which is therefore merged already, or out of date. */
export function isBypassed({ overlay, base }: Layer, { live, stored }: HostDomain): boolean {
  const document = [live, stored].find((one) => diskWith(one, overlay) ?? diskWith(one, base));
  return document !== undefined && !diskWith(document, overlay);
}

/** After a revert, only libvirt knows which overlays belong to which branch. */
export function isBranched(snapshots: readonly HostSnapshot[]): boolean {
  const parents = snapshots.flatMap(({ parent }) => parent ?? []);
  return snapshots.some(({ isRevertedTo }) => isRevertedTo) || new Set(parents).size < parents.length;
}

/** libvirt looks for each overlay at the target that it had: in the guest, the definition and later snapshots. */
export function isWhereItWas(
  snapshot: HostSnapshot,
  { live, stored }: HostDomain,
  snapshots: readonly HostSnapshot[],
): boolean {
  const later = descendantsOf(snapshot, snapshots).map(({ domain }) => domain);
  return layersOf(snapshot).every(({ target, overlay }) =>
    [live ?? stored, stored, ...later].every((document) => targetOf(diskWith(document, overlay)) === target),
  );
}

export function descendantsOf({ name }: HostSnapshot, snapshots: readonly HostSnapshot[]): HostSnapshot[] {
  return snapshots
    .filter(({ parent }) => parent === name)
    .flatMap((child) => [child, ...descendantsOf(child, snapshots)]);
}

/** Takes a merged overlay out of a domain's document. False if that did not name it. */
export function dropLayer(document: Element | undefined, { overlay, disk: former }: Layer): boolean {
  const disk = diskWith(document, overlay);
  if (!disk) return false;
  if (imageOf(disk) === overlay) takeImage(disk, former);
  for (let image: Element | undefined = disk; image; image = find(image, 'backingStore')) {
    const below = find(image, 'backingStore');
    if (imageOf(below) !== overlay) continue;
    erase(image, 'backingStore');
    image.children.push(...findAll(below, 'backingStore'));
  }
  return true;
}
