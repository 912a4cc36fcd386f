import type { Obstacle } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { clone, type Element, find, findAll, read } from '../../xml/tree.js';
import type { HostDomain } from './lookup.js';
import { claimedTargets, diskNameAt, targetOf } from './parts/disk-placement.js';
import { backingChainOf, imageOf, isRemovable, sourceOf, takeImage } from './parts/disk-source.js';
import type { Rendering } from './parts/part.js';

const MAX_CHAIN_LENGTH = 200;

export interface Overlays {
  /** The disks that must not be pointed back at the image that the manifest names. */
  overlaid: NonNullable<Rendering['overlaid']>;
  /** Set if one of them may be no overlay at all. */
  doubt: Obstacle | undefined;
}

type Named = Pick<Rendering, 'desired' | 'placements'>;

/** Finds the disks that a snapshot, anyone's, has moved to an overlay. It makes calls only for a disk that has moved. */
export async function findOverlays(
  driver: Driver,
  domain: HostDomain | undefined,
  { desired, placements }: Named,
): Promise<Overlays> {
  const overlaid = new Map<string | undefined, Element>();
  let doubt: Obstacle | undefined;
  for (const named of findAll(desired, 'devices/disk')) {
    const [base, target] = [imageOf(named), targetOf(named)];
    if (!domain || base === undefined) continue;
    const disk = diskOnHost(domain, base, target);
    const top = imageOf(disk);
    if (!disk || isRemovable(disk) || top === undefined || top === base) continue;
    const verdict = await restsOn(driver, domain, disk, base);
    if (verdict !== false) overlaid.set(target, disk);
    if (verdict !== undefined) continue;
    doubt = {
      reason: 'DiskMoved',
      message: `disks[${diskNameAt(placements, target)}] was moved to ${top}, which may be an overlay on ${base}, so it is left there. Start the guest or refresh the pool so that libvirt can tell, or name that file in the manifest`,
    };
  }
  return { overlaid, doubt };
}

/** The document as it would be without its overlays, which is how it is compared with what was named. */
export function withoutOverlays(
  document: Element,
  { desired, overlaid }: Pick<Rendering, 'desired' | 'overlaid'>,
): Element {
  if (!overlaid?.size) return document;
  const copy = clone(document);
  for (const named of findAll(desired, 'devices/disk').filter((disk) => overlaid.has(targetOf(disk)))) {
    const disk = diskAt(copy, targetOf(named));
    if (disk) takeImage(disk, named);
  }
  return copy;
}

function diskAt(document: Element, target: string | undefined): Element | undefined {
  return findAll(document, 'devices/disk').find((disk) => targetOf(disk) === target);
}

/** The disk that was given `base`, whatever its name and target are to be. Undefined for an image that is newly named. */
function diskOnHost(domain: HostDomain, base: string, target: string | undefined): Element | undefined {
  if (!domain.record) return diskAt(domain.stored, target);
  const claimed = claimedTargets(domain, base);
  const held = heldFromBefore(domain, base).find((disk) => !claimed.includes(targetOf(disk)));
  const stored =
    claimed.length > 0 ? diskAt(domain.stored, claimed.includes(target) ? target : claimed[0]) : undefined;
  // libvirt prints more of a running disk than it stores, so the guest's is taken only where the two have parted.
  return held && imageOf(held) !== imageOf(stored) ? held : stored;
}

/** Where the guest still has an image that an edit moved or replaced. Snapshots go by the guest's disks. */
function heldFromBefore(domain: HostDomain, base: string): Element[] {
  const departed = domain.record?.departed?.flatMap(({ disks }) => Object.values(disks)) ?? [];
  // From an overlay that the manifest named itself, the way back to the base is its own too.
  const wasNamed = (image = ''): boolean =>
    claimedTargets(domain, image).length > 0 || departed.some(({ source }) => source === image);
  return findAll(domain.live, 'devices/disk').filter(
    (disk) =>
      departed.some(({ target, source }) => target === targetOf(disk) && source === base) &&
      (imageOf(disk) === base || (backingChainOf(disk).includes(base) && !wasNamed(imageOf(disk)))),
  );
}

/** Undefined where the host cannot tell. */
async function restsOn(
  driver: Driver,
  domain: HostDomain,
  disk: Element,
  base: string,
): Promise<boolean | undefined> {
  const top = sourceOf(disk);
  if (backingChainOf(disk).includes(base)) return true;
  if (top === undefined || read(disk, 'driver@type') === 'raw') return false;
  const running = findAll(domain.live, 'devices/disk').find((candidate) => sourceOf(candidate) === top);
  if (find(running, 'backingStore')) return backingChainOf(running).includes(base);

  let image: string | undefined = top;
  for (let depth = 0; image !== undefined && image !== base && depth < MAX_CHAIN_LENGTH; depth++) {
    const volume = await driver.volumes.lookupByPath(image);
    // libvirt names an overlay after its base, with the snapshot's name as the extension.
    if (!volume) return stemOf(image) === stemOf(base) ? true : undefined;
    image = read(parse(await driver.volumes.xml(volume)), 'backingStore/path');
  }
  return image === base;
}

function stemOf(path: string): string {
  return path.replace(/\.[^./]*$/, '');
}
