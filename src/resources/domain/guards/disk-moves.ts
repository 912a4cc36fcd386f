/** Remembers that a disk has left the image that its manifest names, and starts no guest on the one that it left. */
import { posix } from 'node:path';
import type { Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { findAll } from '../../../xml/tree.js';
import { imageOf, targetOf } from '../../host/domains/disks.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { writeRecord } from '../../shared/records/secret-records.js';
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
    const moves = await movesToMark(driver, domain, (image) => !named.has(image));
    const written = new Set(writableDisks(domain.live).map(imageOf));
    const returned = memo.filter((image) => written.has(image));
    const marked = new Set([...memo, ...moves.map(({ from }) => from)]);
    const kept = [...marked].filter((image) => named.has(image) && !returned.includes(image));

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
    return markingSteps(driver, domain, await movesToMark(driver, domain, () => true));
  },
};

/** For a Domain whose manifest cannot be applied. */
export async function planMarks(driver: Driver, domain: HostDomain): Promise<Step[]> {
  return markingSteps(driver, domain, await movesToMark(driver, domain, () => false));
}

/** An overlay beside its base speaks for itself. One elsewhere is found only for as long as a disk is on it. */
async function movesToMark(
  driver: Driver,
  domain: HostDomain,
  isLeaving: (image: string) => boolean,
): Promise<DiskMove[]> {
  const { record } = domain;
  if (!record) return [];
  const { placements, definition } = record;
  const { moves } = await findOverlays(driver, domain, { desired: definition.claims, placements });
  return moves.filter(
    ({ from, to, isOverlay }) => !isOverlay || (isLeaving(from) && posix.dirname(from) !== posix.dirname(to)),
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
