import type { Obstacle } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { type Element, find, findAll, read } from '../../xml/tree.js';
import type { HostDomain } from './lookup.js';
import { targetOf } from './parts/disk-placement.js';
import { backingChainOf, isRemovable, sourceOf, wantedSource } from './parts/disk-source.js';
import type { ResolvedDisk } from './references.js';

const MAX_CHAIN_LENGTH = 200;

export interface Overlays {
  /** The disks that must not be pointed back at the image that the manifest names. */
  targets: Set<string>;
  /** Set if one of them may be no overlay at all. */
  doubt?: Obstacle;
}

/** Finds the disks that a snapshot, anyone's, has moved to an overlay. It makes calls only for a disk that has moved. */
export async function findOverlays(
  driver: Driver,
  domain: HostDomain | undefined,
  disks: readonly ResolvedDisk[],
): Promise<Overlays> {
  const overlays: Overlays = { targets: new Set() };
  if (!domain) return overlays;
  const stored = findAll(domain.stored, 'devices/disk').filter((disk) => !isRemovable(disk));
  for (const entry of disks) {
    const base = wantedSource(entry);
    const placement = domain.record?.placements.disks[entry.name];
    // Where the manifest has named another image, the move is its own.
    if (base === undefined || (domain.record && placement?.source !== base)) continue;
    const target = placement?.target ?? entry.target;
    const disk = stored.find((candidate) =>
      target ? targetOf(candidate) === target : backingChainOf(candidate).includes(base),
    );
    const top = sourceOf(disk);
    if (!disk || top === undefined || top === base) continue;
    const verdict = await restsOn(driver, domain, disk, base);
    if (verdict !== false) overlays.targets.add(targetOf(disk) as string);
    if (verdict !== undefined) continue;
    overlays.doubt = {
      reason: 'DiskMoved',
      message: `disks[${entry.name}] was moved to ${top}, which may be an overlay on ${base}, so it is left there. Start the guest or refresh the pool so that libvirt can tell, or name that file in the manifest`,
    };
  }
  return overlays;
}

/** Undefined where the host cannot tell. */
async function restsOn(
  driver: Driver,
  domain: HostDomain,
  disk: Element,
  base: string,
): Promise<boolean | undefined> {
  const top = sourceOf(disk) as string;
  if (backingChainOf(disk).includes(base)) return true;
  if (read(disk, 'driver@type') === 'raw') return false;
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
