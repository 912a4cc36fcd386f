/** A revert ends the guest before it finds out that it cannot go on, so all that can be is checked first. */
import type { ObserveContext, Obstacle } from '../../controller/contract.js';
import { type Element, read } from '../../xml/tree.js';
import { sourceOf, targetOf } from '../host/domains/disks.js';
import { capturedDisks, disksIn, isEncrypted, labelOf, overlaidDisks } from '../host/snapshots/disks.js';
import { unsupported, whyDisksOnly, whyUnrestorable } from '../snapshot/public.js';
import { findCheckpoints } from './checkpoints.js';
import type { Source } from './source.js';

export async function findObstacle(
  source: Source,
  memory: boolean,
  context: ObserveContext,
): Promise<Obstacle | undefined> {
  const { snapshot, target } = source;
  const unrestorable = whyUnrestorable(snapshot.method, context.host);
  if (unrestorable) {
    const images = capturedDisks(snapshot).map(sourceOf).join(', ');
    return unsupported(
      `${unrestorable}. Upgrade the host, or copy what you need from ${images}, which is as it was then`,
    );
  }
  const disksOnly = memory ? whyDisksOnly(snapshot, context.host) : undefined;
  if (disksOnly) return { reason: 'MemoryRefused', message: `${disksOnly}. Set memory: false for that` };
  if (!target.domain.persistent) return unsupported('the domain has no stored definition. Define it first');
  if (snapshot.hasMemory && !memory && snapshot.method === 'External')
    return unsupported('libvirt reverts an external snapshot only with its memory. Drop memory: false');
  if (snapshot.hasMemory && !memory && capturedDisks(snapshot).some(isEncrypted))
    return unsupported('libvirt reverts an encrypted disk only with the memory. Drop memory: false');
  return (
    changedDisk(source) ??
    (await findCheckpoints(source, context.driver)) ??
    (snapshot.hasMemory && memory ? missingMedium(source, context) : undefined)
  );
}

function imageOf(disk: Element): string | undefined {
  return sourceOf(disk) ?? read(disk, 'source@name') ?? read(disk, 'source@volume');
}

function changedDisk({ snapshot, target: { domain } }: Source): Obstacle | undefined {
  const obstacle = (message: string): Obstacle => ({ reason: 'DisksChanged', message });
  // An image that has left the domain may be gone, or be another domain's by now.
  const identify = snapshot.method === 'Internal' ? imageOf : targetOf;
  const present = disksIn(domain.stored).map(identify);
  const gone = capturedDisks(snapshot).find((disk) => !present.includes(identify(disk)));
  if (gone)
    return obstacle(
      `the snapshot holds ${imageOf(gone)}, which the domain no longer writes to. Put that disk back, or merge the overlay that is on it`,
    );
  const later = overlaidDisks(domain).find((disk) => !snapshot.disks.includes(targetOf(disk) as string));
  return (
    later &&
    obstacle(
      `${labelOf(later, domain)} is not in the snapshot, and would lose its overlay. Delete the later snapshots first`,
    )
  );
}

/** A guest's memory can only be loaded with every drive as it was. */
async function missingMedium(
  { snapshot, target }: Source,
  { driver }: ObserveContext,
): Promise<Obstacle | undefined> {
  const present = disksIn(target.domain.stored).map(sourceOf);
  const others = disksIn(snapshot.domain).filter(
    (disk) => !snapshot.disks.includes(targetOf(disk) as string),
  );
  for (const path of others.map(sourceOf)) {
    if (path === undefined || present.includes(path) || (await driver.volumes.lookupByPath(path))) continue;
    const message = `the guest in the snapshot has ${path} in a drive, which is in no pool and no longer in the domain. Put it back, or set memory: false`;
    return { reason: 'DisksChanged', message };
  }
  return undefined;
}
