import { usualLibvirtName } from '../../../api/manifest.js';
import type { ObserveContext } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import type { Blocker } from '../../host/in-use.js';
import { sharedRead } from '../../host/shared-read.js';
import { type HostSnapshot, readSnapshots } from '../../host/snapshots/lookup.js';
import { isUseOf, type Mention, mayLeadTo, mentionsIn } from '../../host/storage/uses.js';
import type { HostVolume } from '../../host/storage/volumes.js';

interface SnapshotUse extends Mention {
  domain: ObjectRef;
  snapshot: Pick<HostSnapshot, 'name' | 'mark' | 'overlays'>;
}

const readSnapshotUses = sharedRead(scanSnapshots);

async function scanSnapshots(driver: Driver): Promise<SnapshotUse[]> {
  const uses = (await driver.domains.list()).map(async (domain) =>
    (await readSnapshots(driver, domain)).flatMap(({ name, mark, overlays, disks, domain: definition }) =>
      (definition ? mentionsIn(definition) : [])
        .filter(({ disk }) => disk && disks.includes(disk.target))
        .map((mention) => ({ ...mention, domain, snapshot: { name, mark, overlays } })),
    ),
  );
  return (await Promise.all(uses)).flat();
}

/** A disk that has left its domain still contains its part of the snapshots that were taken before. */
export async function snapshotBlockers(volume: HostVolume, context: ObserveContext): Promise<Blocker[]> {
  const { driver } = context;
  const blockers: Blocker[] = [];
  for (const { domain, snapshot, ...use } of await readSnapshotUses(driver)) {
    if (!isUseOf(use, volume) && !(use.path && (await mayLeadTo(driver, use.path, volume)))) continue;
    const what = `the snapshot "${snapshot.name}" of "${domain.name}"`;
    blockers.push({ what, leaving: context.isLeaving('Domain', domain.name) || isDoomed(snapshot, context) });
  }
  return blockers;
}

/** The overlays that are about to be merged, since their snapshots are being deleted. */
export async function mergingOverlays(context: ObserveContext): Promise<Array<string | undefined>> {
  const goesWithDomain = ({ mark }: SnapshotUse['snapshot']): boolean =>
    mark?.owner === context.owner && context.manifestOf(mark.id)?.spec.deletionPolicy !== 'Retain';
  return (await readSnapshotUses(context.driver))
    .filter(
      ({ domain, snapshot }) =>
        isDoomed(snapshot, context) || (context.isLeaving('Domain', domain.name) && goesWithDomain(snapshot)),
    )
    .flatMap(({ snapshot }) => Object.values(snapshot.overlays));
}

function isDoomed({ name, mark }: SnapshotUse['snapshot'], { isLeaving }: ObserveContext): boolean {
  return (
    isLeaving('Snapshot', name) ||
    (mark?.id.kind === 'SnapshotSchedule' && isLeaving(mark.id.kind, usualLibvirtName(mark.id)))
  );
}
