import { type Element, findAll, read } from '../../../xml/tree.js';
import type { HostDomain } from '../lookup.js';
import type { Placements } from '../record.js';
import { backingChainOf, imageOf, isRemovable } from './disk-source.js';
import { familyOf, machineOf } from './machine.js';
import type { Rendering } from './part.js';

const PREFIXES: Record<string, string> = { virtio: 'vd', ide: 'hd', fdc: 'fd', xen: 'xvd' };

export const targetOf = (disk: Element | undefined): string | undefined => read(disk, 'target@dev');

export function diskNameAt({ disks }: Placements, target: string | undefined): string | undefined {
  return Object.keys(disks).find((name) => disks[name]?.target === target) ?? target;
}

export function defaultBus(rendering: Rendering, device: string, target: string | undefined): string {
  const [implied] = Object.entries(PREFIXES).find(([, prefix]) => target?.startsWith(prefix)) ?? [];
  if (implied) return implied;
  if (device === 'floppy') return 'fdc';
  if (device !== 'cdrom') return device === 'lun' || target ? 'scsi' : 'virtio';
  const family = familyOf(machineOf(rendering));
  return family === 'q35' ? 'sata' : family === 'pc' || !rendering.platform.isQemu ? 'ide' : 'scsi';
}

/** The targets of the disks that named this image when the manifest was last applied. */
export function claimedTargets(domain: HostDomain | undefined, image: string): Array<string | undefined> {
  const claimed = findAll(domain?.record?.definition.claims, 'devices/disk');
  return claimed.filter((disk) => imageOf(disk) === image).map(targetOf);
}

/** The disk on the host that an entry with no place on record means: that of an adopted domain, or a renamed one. */
export function existingDisk(
  { domain, adopting }: Rendering,
  named: Element,
  taken: ReadonlySet<string | undefined>,
): Element | undefined {
  const disks = findAll(domain?.stored, 'devices/disk');
  const [target, image] = [targetOf(named), imageOf(named)];
  if (target !== undefined) return disks.find((disk) => targetOf(disk) === target);
  if (image === undefined && !adopting) return undefined;
  const free = disks.filter((disk) => !taken.has(targetOf(disk)));
  const wasMovedOff = (disk: Element): boolean =>
    image !== undefined &&
    (adopting
      ? backingChainOf(disk).includes(image)
      : claimedTargets(domain, image).includes(targetOf(disk)));
  return (
    free.find((disk) => imageOf(disk) === image) ??
    free.find(wasMovedOff) ??
    free.find((disk) => adopting && isRemovable(disk) && disk.attributes.device === named.attributes.device)
  );
}

/** The name that an existing disk has on record, if the image is the one that it had under that name. */
export function formerName(
  { domain }: Rendering,
  named: Element,
  existing: Element | undefined,
): string | undefined {
  const image = imageOf(named);
  if (!existing || image === undefined || !claimedTargets(domain, image).includes(targetOf(existing)))
    return undefined;
  const placed = Object.entries(domain?.record?.placements.disks ?? {});
  return placed.find(([, { target }]) => target === targetOf(existing))?.[0];
}

/** Where the guest still has a disk that an earlier edit moved or removed, so that reverting the edit undoes it. */
export function formerTarget(
  { domain }: Rendering,
  name: string,
  bus: string,
  present: string | undefined,
  taken: ReadonlySet<string | undefined>,
): string | undefined {
  const running = findAll(domain?.live, 'devices/disk').map(targetOf);
  if (running.includes(present)) return undefined;
  return domain?.record?.departed
    ?.map(({ disks }) => disks[name])
    .find((place) => place?.bus === bus && running.includes(place.target) && !taken.has(place.target))
    ?.target;
}

/** The first of `vda`, `vdb`… `vdaa` that is not taken. */
export function freeTarget(bus: string, taken: ReadonlySet<string | undefined>): string {
  for (let index = 0; ; index++) {
    const target = (PREFIXES[bus] ?? 'sd') + letters(index);
    if (!taken.has(target)) return target;
  }
}

function letters(index: number): string {
  return (index >= 26 ? letters(Math.floor(index / 26) - 1) : '') + String.fromCharCode(97 + (index % 26));
}
