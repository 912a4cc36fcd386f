/** Remembers that a disk has left the image that its manifest names, and starts no guest on the one that it left. */
import { posix } from 'node:path';
import type { Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { findAll } from '../../../xml/tree.js';
import { imageOf, targetOf } from '../../host/domains/disks.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { type HostSnapshot, readSnapshots } from '../../host/snapshots/lookup.js';
import { findByPath } from '../../host/storage/by-path.js';
import { readRecord, writeRecord } from '../../shared/records/secret-records.js';
import {
  forgetSuperseded,
  readSuperseded,
  SUPERSEDED,
  type Superseded,
} from '../../shared/records/superseded.js';
import { type DiskMove, findOverlays } from '../disks/overlays.js';
import type { Extension } from '../extension.js';
import { whyInUseAsBase, whyStale, writableDisks } from './stale-images.js';

const RECHECK_MS = 15_000;

/** The memo lists the images that this Domain has marked, so that no other needs a look. */
export const diskMoves: Extension<string[]> = {
  name: 'diskMoves',

  async contribute({ manifest, domain, rendering, memo = [] }, { driver }) {
    if (!domain) return {};
    const named = new Set(findAll(rendering.desired, 'devices/disk').map(imageOf));
    const moves = await movesToMark(driver, domain, {
      isLeaving: (image) => !named.has(image),
      accountsFor: () => true,
    });
    const written = new Set(writableDisks(domain.live).map(imageOf));
    const returned = memo.filter((image) => written.has(image));
    const marked = new Set([...memo, ...moves.map(({ from }) => from)]);
    const kept = [...marked].filter((image) => !returned.includes(image));

    const isToStart = !domain.live && !['Stopped', 'Manual'].includes(manifest.spec.state ?? '');
    const disks = writableDisks(rendering.desired).map(
      (disk) => rendering.overlaid?.get(targetOf(disk)) ?? disk,
    );
    const wasKeptStopped = isToStart && domain.record?.state === 'Stopped';
    const stalled =
      (isToStart ? await whyStale(driver, disks) : undefined) ??
      (wasKeptStopped ? await whyInUseAsBase(driver, disks) : undefined);
    return {
      beforeDefine: [...(await markingSteps(driver, domain, moves)), ...returned.map(unmarkingStep)],
      memo: kept.length > 0 ? kept : undefined,
      ...(stalled && { stalled, blocksStart: true, recheckIn: RECHECK_MS }),
    };
  },

  async planRemoval(domain, _memo, { driver }) {
    const leaving: Leaving = { isLeaving: () => true, accountsFor: ({ mark }) => mark !== undefined };
    return markingSteps(driver, domain, await movesToMark(driver, domain, leaving));
  },
};

/** For a Domain whose manifest cannot be applied. */
export async function planMarks(driver: Driver, domain: HostDomain): Promise<Step[]> {
  return markingSteps(driver, domain, await movesToMark(driver, domain));
}

interface Leaving {
  isLeaving(image: string): boolean;
  /** Whether a snapshot will go on telling of its overlays, or will merge them. */
  accountsFor(snapshot: HostSnapshot): boolean;
}

/** An overlay needs a mark only once the disk leaves it, and only if nothing else will tell of it. */
async function movesToMark(driver: Driver, domain: HostDomain, leaving?: Leaving): Promise<DiskMove[]> {
  const { record } = domain;
  if (!record) return [];
  const { placements, definition } = record;
  const { moves } = await findOverlays(driver, domain, { desired: definition.claims, placements });
  const due: DiskMove[] = [];
  for (const move of moves) {
    if (!move.isOverlay) due.push(move);
    else if (leaving?.isLeaving(move.from) && !(await isBesideVolume(driver, move))) {
      const to = imageBelow(move.to, (await readSnapshots(driver, domain.ref)).filter(leaving.accountsFor));
      if (to !== move.from) due.push({ ...move, to });
    }
  }
  return due;
}

/** A Domain waits for a Volume's pool, and then finds the overlays in it. It waits for no pool to open a path. */
async function isBesideVolume(driver: Driver, { from, to }: DiskMove): Promise<boolean> {
  const ref = posix.dirname(from) === posix.dirname(to) ? await findByPath(driver, from) : undefined;
  return ref !== undefined && (await readRecord(driver, 'Volume', `${ref.pool}/${ref.name}`)) !== undefined;
}

/** The topmost image of a chain that is no overlay of these snapshots. */
function imageBelow(top: string, snapshots: readonly HostSnapshot[]): string {
  const snapshot = snapshots.find(({ overlays }) => Object.values(overlays).includes(top));
  const disk = findAll(snapshot?.domain, 'devices/disk').find(
    (before) => snapshot?.overlays[targetOf(before) ?? ''] === top,
  );
  const base = imageOf(disk);
  return base === undefined
    ? top
    : imageBelow(
        base,
        snapshots.filter((other) => other !== snapshot),
      );
}

async function markingSteps(driver: Driver, { record }: HostDomain, moves: DiskMove[]): Promise<Step[]> {
  const steps: Step[] = [];
  for (const { from, to, format, field } of moves) {
    if (!record || (await readSuperseded(driver, from))?.by === to) continue;
    const id = { ...record.id, kind: SUPERSEDED };
    const mark: Superseded = { owner: record.owner, id, subject: from, spec: {}, by: to, format };
    steps.push(recordingStep(field, `${from} is out of date`, (host) => writeRecord(host, mark)));
  }
  return steps;
}

function unmarkingStep(image: string): Step {
  return recordingStep('disks', `${image} is in use again`, (driver) => forgetSuperseded(driver, image));
}

function recordingStep(field: string, to: string, write: (driver: Driver) => Promise<void>): Step {
  return {
    action: 'record',
    effect: 'live',
    cause: 'drift',
    fields: [{ field, to, effect: 'live' }],
    run: ({ driver }) => write(driver),
  };
}
