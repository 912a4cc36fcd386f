import { type Element, findAll, read } from '../../../xml/tree.js';
import type { ResolvedDisk } from '../references.js';
import { backingChainOf, isRemovable, sourceOf, wantedSource } from './disk-source.js';
import { familyOf, machineOf } from './machine.js';
import type { Rendering } from './part.js';

const PREFIXES: Record<string, string> = { virtio: 'vd', ide: 'hd', fdc: 'fd', xen: 'xvd' };

export const targetOf = (disk: Element | undefined): string | undefined => read(disk, 'target@dev');

export function defaultBus(rendering: Rendering, device: string, target: string | undefined): string {
  const [implied] = Object.entries(PREFIXES).find(([, prefix]) => target?.startsWith(prefix)) ?? [];
  if (implied) return implied;
  if (device === 'floppy') return 'fdc';
  if (device !== 'cdrom') return device === 'lun' || target ? 'scsi' : 'virtio';
  const family = familyOf(machineOf(rendering));
  return family === 'q35' ? 'sata' : family === 'pc' || !rendering.platform.isQemu ? 'ide' : 'scsi';
}

/** The disk on the host that an entry with no place on record means: that of an adopted domain, or a renamed one. */
export function existingDisk(
  { domain, adopting }: Rendering,
  entry: ResolvedDisk,
  target: string | undefined,
  taken: ReadonlySet<string | undefined>,
): Element | undefined {
  const disks = findAll(domain?.stored, 'devices/disk');
  if (target !== undefined) return disks.find((disk) => targetOf(disk) === target);
  const free = disks.filter((disk) => !taken.has(targetOf(disk)));
  const source = wantedSource(entry);
  if (source === undefined && !adopting) return undefined;
  return (
    free.find((disk) => sourceOf(disk) === source) ??
    free.find((disk) => source !== undefined && backingChainOf(disk).includes(source) && adopting) ??
    free.find((disk) => adopting && isRemovable(disk) && disk.attributes.device === entry.device)
  );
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
