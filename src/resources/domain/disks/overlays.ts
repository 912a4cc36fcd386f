import type { Obstacle } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { isWithin } from '../../../xml/flatten.js';
import { groupBy, oncePer } from '../../../xml/lookup.js';
import { clone, type Element, find, findAll, read } from '../../../xml/tree.js';
import { chainIn, chainOnDisk } from '../../host/domains/chain.js';
import {
  backingChainOf,
  imageOf,
  isRemovable,
  sourceOf,
  takeImage,
  targetOf,
} from '../../host/domains/disks.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { isBlank } from '../guards/stale-images.js';
import { claimedTargets, diskNameAt, hostDiskAt } from '../parts/disks/placement.js';
import type { Rendering } from '../parts/part.js';

/** A disk that is on another image than the one that was named for it. */
export interface DiskMove {
  field: string;
  from: string;
  to: string;
  format: string;
  /** Whether `to` rests on `from`. Undefined where the host cannot tell. */
  isOverlay: boolean | undefined;
}

export interface Overlays {
  /** The disks that must not be pointed back at the image that the manifest names. */
  overlaid: NonNullable<Rendering['overlaid']>;
  moves: DiskMove[];
  /** Set if one of them is, or may be, no overlay at all. */
  doubt: Obstacle | undefined;
}

type Named = Pick<Rendering, 'desired' | 'placements'>;

/**
 * Finds the disks that anyone has moved, by a snapshot, a block job or an edit. The guest may have written to the new
 * image, so the disk stays there. It makes calls only for a disk that has moved.
 */
export async function findOverlays(
  driver: Driver,
  domain: HostDomain | undefined,
  { desired, placements }: Named,
): Promise<Overlays> {
  const overlaid = new Map<string | undefined, Element>();
  const moves: DiskMove[] = [];
  const disks = domain ? findAll(desired, 'devices/disk') : [];
  for (const named of disks) {
    const [from, target] = [imageOf(named), targetOf(named)];
    if (!domain || from === undefined) continue;
    const disk = diskOnHost(domain, from, target);
    const to = imageOf(disk);
    if (!disk || isRemovable(disk) || to === undefined || to === from) continue;
    const isOverlay = await restsOn(driver, domain, disk, from);
    // Adoption is an edit. Nothing is lost by undoing a swap among its own disks, or of one that it only reads.
    const isHarmless = !domain.record || find(disk, 'readonly') || disks.some((own) => imageOf(own) === to);
    if (isOverlay === false && (isHarmless || (!domain.live && (await isBlank(driver, disk))))) continue;
    overlaid.set(target, disk);
    const [field, format] = [`disks[${diskNameAt(placements, target)}]`, read(disk, 'driver@type') ?? 'raw'];
    moves.push({ field, from, to, format, isOverlay });
  }
  const unrelated = moves.find(({ isOverlay }) => !isOverlay);
  return { overlaid, moves, doubt: unrelated && { reason: 'DiskMoved', message: describe(unrelated) } };
}

function describe({ field, from, to, format, isOverlay }: DiskMove): string {
  return isOverlay === undefined
    ? `${field} was moved to ${to}, which may be an overlay on ${from}, so it is left there. Start the guest or refresh the pool so that libvirt can tell, or name that file in the manifest`
    : `${field} was moved to ${to}, which does not rest on ${from} and may have newer data, so it is left there. To keep it, name it in the manifest as path, with format: ${format}. To go back, copy it over the old image with virsh blockcopy, or stop the guest and undo the move with virsh edit`;
}

/** The document as it would be without its overlays, which is how it is compared with what was named. */
export function withoutOverlays(
  document: Element,
  { desired, overlaid }: Pick<Rendering, 'desired' | 'overlaid'>,
): Element {
  if (!overlaid?.size) return document;
  const copy = clone(document);
  const disks = groupBy(findAll(copy, 'devices/disk'), targetOf);
  for (const named of findAll(desired, 'devices/disk').filter((disk) => overlaid.has(targetOf(disk)))) {
    const disk = disks.get(targetOf(named))?.[0];
    if (disk) takeImage(disk, named);
  }
  return copy;
}

/** The places that disks had before the edits that wait for a restart, and the guest's disks by their images. */
const indexOf = oncePer(({ record, live }: HostDomain) => {
  const departed = record?.departed?.flatMap(({ disks }) => Object.values(disks)) ?? [];
  return {
    departedAt: groupBy(departed, ({ target }) => target),
    departedWith: groupBy(departed, ({ source }) => source),
    running: groupBy(findAll(live, 'devices/disk'), imageOf),
  };
});

/** The disk that was given `base`, whatever its name and target are to be. Undefined for an image that is newly named. */
function diskOnHost(domain: HostDomain, base: string, target: string | undefined): Element | undefined {
  if (!domain.record) return hostDiskAt(domain.stored, target);
  const claimed = claimedTargets(domain, base);
  const lingering = leftFromBefore(domain, base).find((disk) => !claimed.includes(targetOf(disk)));
  const place = claimed.includes(target) ? target : claimed[0];
  const stored = place === undefined ? undefined : hostDiskAt(domain.stored, place);
  const running = lingering ?? (place === undefined ? undefined : runningAt(domain, place, base));
  // libvirt prints more of a running disk than it stores, so the guest's is taken only where the two have parted.
  return running && imageOf(running) !== imageOf(stored) ? running : stored;
}

/** The guest's disk at a target, unless it is one that an edit has replaced and that waits for a restart. */
function runningAt(domain: HostDomain, target: string, base: string): Element | undefined {
  const { live, record, run } = domain;
  const wasAnother = indexOf(domain)
    .departedAt.get(target)
    ?.some(({ source = '' }) => source !== base);
  const isEdited =
    wasAnother &&
    record?.definition.replaced.some(
      ({ revision, values }) =>
        revision > run.revision &&
        Object.keys(values).some((path) => isWithin(path, `devices/disk[${target}]`)),
    );
  const disk = isEdited ? undefined : live && hostDiskAt(live, target);
  // A transient disk runs on an overlay that libvirt deletes when the guest stops.
  return find(disk, 'transient') ? undefined : disk;
}

/** Where the guest still has an image that an edit moved or replaced. Snapshots go by the guest's disks. */
function leftFromBefore(domain: HostDomain, base: string): Element[] {
  const { departedWith } = indexOf(domain);
  // From an overlay that the manifest named itself, the way back to the base is its own too.
  const wasNamed = (image = ''): boolean =>
    claimedTargets(domain, image).length > 0 || departedWith.has(image);
  return (departedWith.get(base) ?? [])
    .flatMap(({ target }) => hostDiskAt(domain.live, target) ?? [])
    .filter(
      (disk) => imageOf(disk) === base || (backingChainOf(disk).includes(base) && !wasNamed(imageOf(disk))),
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
  const running = indexOf(domain).running.get(imageOf(disk))?.[0];
  if (find(running, 'backingStore')) return backingChainOf(running).includes(base);
  if (top === undefined || read(disk, 'driver@type') !== 'qcow2') return backingChainOf(disk).includes(base);
  const { layers, isWhole } = await chainOnDisk(driver, top, chainIn(disk));
  if (layers.some((layer) => imageOf(layer) === base)) return true;
  if (isWhole) return false;
  // libvirt names an overlay after its base, with the snapshot's name as the extension.
  return stemOf(sourceOf(layers.at(-1)) ?? top) === stemOf(base) ? true : undefined;
}

function stemOf(path: string): string {
  return path.replace(/\.[^./]*$/, '');
}
