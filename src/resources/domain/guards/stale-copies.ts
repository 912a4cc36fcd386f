import type { Obstacle } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { type Element, findAll } from '../../../xml/tree.js';
import { sourceOf } from '../../host/domains/disks.js';
import { MOVE, type MoveMark, readStaleCopy, STALE_COPY } from '../../shared/records/move-marks.js';
import { readRecord, recordUuid } from '../../shared/records/secret-records.js';
import type { Extension } from '../extension.js';

const RECHECK_MS = 15_000;

/** Keeps a guest from starting on what a move has left behind, also where virtloop is given just this host. */
export const moveGuard: Extension = {
  name: 'moveGuard',

  async contribute({ manifest, ref, domain, rendering }, { driver }) {
    if (domain?.live || ['Stopped', 'Manual'].includes(manifest.spec.state ?? '')) return {};
    // The stored definition has the overlays of snapshots, which the manifest does not name.
    const stalled = await leftByMove(driver, ref.uuid, [rendering.desired, domain?.stored]);
    return stalled ? { blocksStart: true, stalled, recheckIn: RECHECK_MS } : {};
  },
};

/** Why a domain with the disks of these documents must not be started here. */
export async function leftByMove(
  driver: Driver,
  uuid: string,
  documents: ReadonlyArray<Element | undefined>,
): Promise<Obstacle | undefined> {
  const disks = documents.flatMap((document) => findAll(document, 'devices/disk'));
  const paths = new Set(disks.flatMap((disk) => sourceOf(disk) ?? []));
  const found = await Promise.all([
    unfinishedMove(driver, uuid),
    ...[...paths].map((path) => staleDisk(driver, path)),
  ]);
  return found.find((obstacle) => obstacle);
}

async function unfinishedMove(driver: Driver, uuid: string): Promise<Obstacle | undefined> {
  const mark = await readRecord<MoveMark>(driver, MOVE, uuid);
  if (!mark || mark.arrived) return undefined;
  return {
    reason: 'MoveUnfinished',
    message: `not started, since a move between this host and Host/${mark.peer} is unfinished. Apply it with both Hosts`,
  };
}

async function staleDisk(driver: Driver, path: string): Promise<Obstacle | undefined> {
  const mark = await readStaleCopy(driver, path);
  if (!mark) return undefined;
  return {
    reason: 'StaleCopy',
    message: `not started, since ${path} is the copy that stayed behind when Domain/${mark.id.name} moved to Host/${mark.movedTo}. To use it all the same, run: virsh secret-undefine ${recordUuid(STALE_COPY, path)}`,
  };
}
