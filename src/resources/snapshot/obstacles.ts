/** What stands in the way of deleting a snapshot, found out before anything is changed. */
import { posix } from 'node:path';
import { type PlanContext, Stalled } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import type { HostDomain } from '../host/domains/lookup.js';
import { type HostSnapshot, readSnapshots } from '../host/snapshots/lookup.js';
import { imageAt } from '../host/storage/by-path.js';
import { overlaysOn } from '../host/storage/overlays-on.js';
import { readDomainUses } from '../host/storage/uses.js';
import { chainOf, diskWith, isBranched, isBypassed, type Layer, layersOf, scratchName } from './layers.js';

/** Throws `Stalled` if merging would change an image under someone else. A domain that `isLeaving` does not count. */
export async function requireMergeable(
  driver: Driver,
  doomed: readonly HostSnapshot[],
  domain: HostDomain,
  isLeaving?: PlanContext['isLeaving'],
): Promise<void> {
  const external = doomed.filter((snapshot) => layersOf(snapshot).length > 0);
  if (external.length === 0) return;
  const [snapshots, uses] = await Promise.all([readSnapshots(driver, domain.ref), readDomainUses(driver)]);
  const others = uses.filter(
    ({ domain: { name, uuid } }) =>
      uuid !== domain.ref.uuid && name !== scratchName(domain.ref) && !isLeaving?.('Domain', name),
  );
  for (const snapshot of external) {
    for (const layer of layersOf(snapshot).filter((one) => !isBypassed(one, domain))) {
      const above = await overlaysAbove(driver, layer, domain, snapshots);
      const user = others.find(({ path }) => [layer.base, layer.overlay, ...above].includes(path ?? ''));
      const why = user
        ? `the domain "${user.domain.name}" uses ${user.path}. Take it from that domain`
        : await whyUnmergeable(driver, layer, above, domain, snapshots);
      if (why === undefined) continue;
      const giveUp =
        snapshot.mark?.id.kind === 'Domain'
          ? 'run virsh snapshot-delete with --metadata'
          : `set deletionPolicy: Retain on its ${snapshot.mark?.id.kind ?? 'Snapshot'}`;
      throw new Stalled(
        'InUse',
        `the snapshot "${snapshot.name}" cannot be merged into ${layer.base}, since ${why}, or ${giveUp} to leave the files as they are`,
      );
    }
  }
}

async function whyUnmergeable(
  driver: Driver,
  { overlay, base }: Layer,
  above: readonly string[],
  domain: HostDomain,
  snapshots: readonly HostSnapshot[],
): Promise<string | undefined> {
  if (isBranched(snapshots)) return undefined;
  const [other] = [
    ...(await overlaysOn(driver, base, 0)).filter((path) => path !== overlay),
    ...above.slice(1),
  ];
  if (other !== undefined) return `the overlay ${other} rests on it too. Delete that overlay`;
  if (diskWith(domain.live, overlay)) return undefined;
  const top = await imageAt(driver, overlay);
  if (typeof top !== 'object') return undefined;
  if (backingOf(top) !== base) return `${overlay} does not rest on it any more. Undo that`;
  return (await imageAt(driver, base)) === 'missing' ? 'that file is gone. Put it back' : undefined;
}

/** The overlays on a snapshot's own, such as the next snapshot's. The domain's own comes first. */
export async function overlaysAbove(
  driver: Driver,
  { overlay }: Layer,
  { live, stored }: HostDomain,
  snapshots: readonly HostSnapshot[],
): Promise<string[]> {
  const inChains = [live, stored].flatMap((document) => {
    const chain = chainOf(diskWith(document, overlay));
    return chain[chain.indexOf(overlay) - 1] ?? [];
  });
  const later = snapshots.flatMap(layersOf).filter(({ base }) => base === overlay);
  const above: string[] = [];
  for (const path of new Set([...inChains, ...later.map((layer) => layer.overlay)])) {
    // A document can be out of date, and a file's header is not.
    const image = await imageAt(driver, path);
    if (image === 'unknown' || (image !== 'missing' && backingOf(image) === overlay)) above.push(path);
  }
  const isInPool = typeof (await imageAt(driver, overlay)) === 'object';
  return [...new Set([...above, ...(isInPool ? await overlaysOn(driver, overlay, 0) : [])])];
}

function backingOf({ path, backing }: { path: string; backing: string | undefined }): string | undefined {
  return backing && posix.resolve(posix.dirname(path), backing);
}
