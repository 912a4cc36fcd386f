/** One move, from its plan to its end. */
import { idOf, libvirtNameOf } from '../../../api/manifest.js';
import { type FieldChange, Stalled, Waiting } from '../../../controller/contract.js';
import { type HostDomain, readDomain, readDomainByName } from '../../host/domains/lookup.js';
import type { HostVolume } from '../../host/storage/volumes.js';
import { MOVE, readStaleCopy } from '../../shared/records/move-marks.js';
import { isOwnedBy } from '../../shared/records/ownership.js';
import type { Move, MoveContext, MoveStep } from './contract.js';
import { checkDestination, inTheWay, isStaleCopy } from './destination.js';
import { type Image, isCarried, listImages } from './images.js';
import { type End, type Journal, note } from './journal.js';
import { sendGuest } from './live.js';
import { networkStarts } from './networks.js';
import { findObstacle, reservationsOf } from './obstacles.js';
import { type Patience, settle } from './settle.js';
import { prepareStorage, type Transfer } from './storage.js';

const SETTLE_TIME = 2_000;

/** Throws the obstacle, if there is one. */
export async function planMove(move: Move): Promise<MoveStep> {
  const guest = await movableDomain(move);
  const fields: FieldChange[] = [{ field: 'host', from: move.from.name, to: move.to.name, effect: 'live' }];
  for (const step of (await networkStarts(move.to.driver, guest)).values())
    fields.push(...step.fields.map((change) => ({ ...change, field: `${change.field} on ${move.to.name}` })));
  for (const image of await listImages(move, guest)) fields.push(...(await describeImage(move, image)));
  return {
    action: 'migrate',
    effect: fields.some(({ effect }) => effect === 'destructive') ? 'destructive' : 'live',
    cause: 'edit',
    fields,
    run: (context) => runMove(move, context),
  };
}

async function movableDomain(move: Move): Promise<HostDomain> {
  const { from, domain, owner } = move;
  const guest = await readDomainByName(from.driver, libvirtNameOf(domain));
  if (!guest || !isOwnedBy(guest.record, domain, owner))
    throw new Stalled('Conflict', `Host/${from.name} has no domain "${libvirtNameOf(domain)}" of this owner`);
  const obstacle = await findObstacle(move, guest);
  if (obstacle) throw new Stalled(obstacle.reason, obstacle.message);
  return guest;
}

/** Proving storage shared takes a write, so a plan can only say what it expects. */
async function describeImage(move: Move, image: Image): Promise<FieldChange[]> {
  const { to } = move;
  const { field, role, volume } = image;
  const present = await checkDestination(move, image);
  if (role === 'state' || (!isCarried(image) && (present || !volume))) return [];
  const replaces = present && (await isStaleCopy(move, present));
  if (present && !replaces && present.type !== 'file' && (await readStaleCopy(to.driver, image.path)))
    throw inTheWay(move, image);
  if (present && !replaces)
    return [{ field, to: 'left in place, once it proves to be shared', effect: 'live' }];
  return [describeCopy(move, image, replaces ? present : undefined)];
}

function describeCopy({ from, to }: Move, image: Image, replaced: HostVolume | undefined): FieldChange {
  const { field, volume, policy } = image;
  const deletes = isCarried(image) && policy === 'Delete';
  const parts = [
    `copied to ${to.name}`,
    replaced && ' over the stale copy there',
    replaced && replaced.type !== 'file' && ' once that proves untouched',
    !volume && ' unless it is shared',
    `, and ${deletes ? 'deleted' : 'kept'} on ${from.name}`,
  ];
  return { field, to: parts.filter(Boolean).join(''), effect: replaced || deletes ? 'destructive' : 'live' };
}

async function runMove(move: Move, context: MoveContext): Promise<void> {
  // The step may have waited a long time for its turn.
  const guest = await movableDomain(move);
  const { driver } = move.to;
  for (const step of (await networkStarts(driver, guest)).values()) await step.run({ ...context, driver });
  const transfer = { ...move, ...(await endsOf(move, guest)), guest };
  const overdue = new AbortController();
  const tooLong = new Error(`it did not finish within ${context.timeout / 1000}s`);
  const timer = setTimeout(() => overdue.abort(tooLong), Math.min(context.timeout, 2 ** 31 - 1));
  const signal = AbortSignal.any([context.signal, overdue.signal]);
  const failure = await carryOut(transfer, { ...context, signal })
    .then(
      () => undefined,
      (error: unknown) => (signal.aborted ? signal.reason : error),
    )
    .finally(() => clearTimeout(timer));

  const ending = await settle(transfer.from, transfer.to, briefly()).catch((error: Error) => {
    if (!failure) throw error;
    throw new Waiting(
      'MoveUnfinished',
      `the move to Host/${move.to.name} failed: ${failure.message}; ${error.message}`,
    );
  });
  if (ending === 'moved') return;
  if (failure instanceof Stalled || failure instanceof Waiting) throw failure;
  const why = failure?.message ?? 'the domain did not arrive';
  throw new Error(
    `the move to Host/${move.to.name} failed, and the domain stays on Host/${move.from.name}: ${why}`,
  );
}

/** A failed move says so soon and gives up its turn. The recovery that follows does the waiting. */
function briefly(): Patience {
  const deadline = Date.now() + SETTLE_TIME;
  return (why) => {
    if (Date.now() > deadline) throw new Waiting('MoveUnfinished', why);
  };
}

async function endsOf({ from, to, owner, domain }: Move, guest: HostDomain): Promise<{ from: End; to: End }> {
  const { ref, live } = guest;
  const isPaused = live && (await from.driver.domains.state(ref)).state === 'paused';
  const journal: Journal = {
    owner,
    id: { ...idOf(domain), kind: MOVE },
    subject: ref.uuid,
    spec: { libvirtName: ref.name },
    role: 'source',
    peer: to.name,
    domain: ref,
    power: live ? (isPaused ? 'paused' : 'running') : 'stopped',
    autostart: await from.driver.domains.autostart(ref),
    reservations: reservationsOf(guest),
    images: [],
    made: [],
    folders: [],
  };
  return {
    from: { ...from, journal },
    to: { ...to, journal: { ...journal, role: 'target', peer: from.name } },
  };
}

/** The move has happened from the moment that the target has the definition. */
async function carryOut(transfer: Transfer, context: MoveContext): Promise<void> {
  const { from, to, guest } = transfer;
  const { ref } = guest;
  for (const end of [to, from]) await note(end);
  // A source that rebooted after that moment would start a second guest.
  if (from.journal.autostart) await from.driver.domains.setAutostart(ref, false);
  const copiedDisks = await prepareStorage(transfer, context);
  context.signal.throwIfAborted();
  if (guest.live) return sendGuest(transfer, copiedDisks, context);
  if ((await readDomain(from.driver, ref))?.live) throw new Error('the guest was started meanwhile');
  await to.driver.domains.define(await from.driver.domains.xml(ref, 'stored'));
}
