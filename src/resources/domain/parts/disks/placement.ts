import { groupBy, oncePer } from '../../../../xml/lookup.js';
import { type Element, findAll } from '../../../../xml/tree.js';
import { backingChainOf, imageOf, isRemovable, targetOf } from '../../../host/domains/disks.js';
import type { HostDomain } from '../../../host/domains/lookup.js';
import type { Placements } from '../../../host/domains/record.js';
import { familyOf, machineOf } from '../machine.js';
import type { Rendering } from '../part.js';

const PREFIXES: Record<string, string> = { virtio: 'vd', ide: 'hd', fdc: 'fd', xen: 'xvd' };

/** The disks of a document that was read from the host, and so does not change. */
const indexOf = oncePer((document: Element) => {
  const all = findAll(document, 'devices/disk');
  const bases = all.flatMap((disk) => backingChainOf(disk).map((base) => ({ disk, base })));
  return {
    byTarget: groupBy(all, targetOf),
    byImage: groupBy(all, imageOf),
    byBase: groupBy(bases, ({ base }) => base),
    removable: all.filter(isRemovable),
  };
});

/** For a document that was read from the host. */
export function hostDiskAt(document: Element | undefined, target: string | undefined): Element | undefined {
  return document && indexOf(document).byTarget.get(target)?.[0];
}

const recordedNames = oncePer(({ disks }: Placements) =>
  groupBy(Object.keys(disks), (name): string | undefined => disks[name]?.target),
);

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
  const claims = domain?.record?.definition.claims;
  return (claims && indexOf(claims).byImage.get(image)?.map(targetOf)) ?? [];
}

/** The disk on the host that an entry with no place on record means: that of an adopted domain, or a renamed one. */
export function existingDisk(
  { domain, adopting }: Rendering,
  named: Element,
  taken: ReadonlySet<string | undefined>,
): Element | undefined {
  if (!domain) return undefined;
  const [target, image] = [targetOf(named), imageOf(named)];
  if (target !== undefined) return hostDiskAt(domain.stored, target);
  if (image === undefined && !adopting) return undefined;
  const { byImage, byBase, removable } = indexOf(domain.stored);
  const isFree = (disk: Element): boolean => !taken.has(targetOf(disk));
  const movedOff = (from: string): Element[] =>
    adopting
      ? (byBase.get(from) ?? []).map(({ disk }) => disk)
      : claimedTargets(domain, from).flatMap((claimed) => hostDiskAt(domain.stored, claimed) ?? []);
  return (
    byImage.get(image)?.find(isFree) ??
    (image === undefined ? undefined : movedOff(image).find(isFree)) ??
    (adopting ? removable : []).find(
      (disk) => disk.attributes.device === named.attributes.device && isFree(disk),
    )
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
  return domain?.record && recordedNames(domain.record.placements).get(targetOf(existing))?.[0];
}

/** Where the guest still has a disk that an earlier edit moved or removed, so that reverting the edit undoes it. */
export function formerTarget(
  { domain }: Rendering,
  name: string,
  bus: string,
  present: string | undefined,
  taken: ReadonlySet<string | undefined>,
): string | undefined {
  if (hostDiskAt(domain?.live, present)) return undefined;
  return domain?.record?.departed
    ?.map(({ disks }) => disks[name])
    .find((place) => place?.bus === bus && hostDiskAt(domain.live, place.target) && !taken.has(place.target))
    ?.target;
}

/** By prefix, how far the search of a set has come. */
const searched = oncePer((_: ReadonlySet<string | undefined>) => new Map<string, number>());

/** The first of `vda`, `vdb`… `vdaa` that is not taken. Between calls, `taken` may only grow. */
export function freeTarget(bus: string, taken: ReadonlySet<string | undefined>): string {
  const prefix = PREFIXES[bus] ?? 'sd';
  let index = searched(taken).get(prefix) ?? 0;
  while (taken.has(prefix + letters(index))) index++;
  searched(taken).set(prefix, index);
  return prefix + letters(index);
}

function letters(index: number): string {
  return (index >= 26 ? letters(Math.floor(index / 26) - 1) : '') + String.fromCharCode(97 + (index % 26));
}
