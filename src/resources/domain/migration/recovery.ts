/** Finds a move that was cut short, and the way to end it with the hosts that answer. */
import { idOf, keyOf } from '../../../api/manifest.js';
import { Waiting } from '../../../controller/contract.js';
import { type Element, findAll } from '../../../xml/tree.js';
import { sourceOf } from '../../host/domains/disks.js';
import { readLive } from '../../host/domains/lookup.js';
import type { Movable, MoveContext, MoveHost, MoveStep } from './contract.js';
import { arrive, depart } from './finish.js';
import { isWritable } from './images.js';
import { type End, listJournals } from './journal.js';
import { type Patience, settle, standingOf, stopSending } from './settle.js';
import { closeJournal, endProcess, restoreSource, withdraw } from './undo.js';

type Work = (patience: Patience) => Promise<unknown>;

/** Throws `Waiting` where nothing is safe until the other host answers. */
export async function planRecovery(
  { owner, domain }: Pick<Movable, 'owner' | 'domain'>,
  hosts: readonly MoveHost[],
  fenced: readonly string[],
): Promise<MoveStep | undefined> {
  const ends: End[] = [];
  for (const host of hosts) {
    const journal = (await listJournals(host.driver)).find(
      ({ id, owner: its }) => its === owner && keyOf({ ...id, kind: domain.kind }) === keyOf(idOf(domain)),
    );
    if (journal) ends.push({ ...host, journal });
  }
  const end = ends.find(({ journal }) => journal.role === 'source') ?? ends[0];
  if (!end) return undefined;
  const { peer, role } = end.journal;
  const other = ends.find(
    ({ name, journal }) => name === peer && journal.peer === end.name && journal.role !== role,
  );
  const peerHost = hosts.find(({ name }) => name === peer);
  const work = other
    ? (patience: Patience) => settle(end, other, patience)
    : await (peerHost ? afterPeer(end, peerHost) : withoutPeer(end, fenced.includes(peer)));
  if (!work) return undefined;
  const [from, to] = role === 'source' ? [end.name, peer] : [peer, end.name];
  return {
    action: 'recover',
    effect: 'live',
    cause: 'drift',
    fields: [{ field: 'move', from: `unfinished, from ${from} to ${to}`, effect: 'live' }],
    run: async (context) => void (await work(untilStopped(context))),
  };
}

/** The hosts end a dead move by themselves, but TCP's retries and a bandwidth limit can make that take long. */
function untilStopped({ signal, progress }: MoveContext): Patience {
  let told: string | undefined;
  return (why) => {
    signal.throwIfAborted();
    if (why !== told) progress(why);
    told = why;
  };
}

/** The other host has no journal: the move never reached it, or it has ended its part. */
async function afterPeer(end: End, peer: MoveHost): Promise<Work> {
  const { domain, role } = end.journal;
  const here = await standingOf(end.driver, domain);
  if (role === 'target') {
    if (here === 'handover')
      throw new Waiting('MoveUnfinished', `Host/${end.name} has not let go of the unfinished guest yet`);
    // A copy that was defined here may have run, so its disks are not the move's to delete.
    return here === 'absent' || here === 'failed' ? () => withdraw(end) : () => closeJournal(end);
  }
  // This host was fenced. Whatever has become of the domain since, a guest that was paused here is out of date.
  const hasMoved = here !== 'running' && (await standingOf(peer.driver, domain)) !== 'absent';
  return async (patience) => {
    await stopSending(end, patience);
    if (hasMoved || (await standingOf(end.driver, domain)) === 'handover') await endProcess(end);
    await (hasMoved ? depart(end, { keepImages: true }) : closeJournal(end));
  };
}

async function withoutPeer(end: End, isFenced: boolean): Promise<Work | undefined> {
  const { domain, role, power, images, arrived, peer } = end.journal;
  const here = await standingOf(end.driver, domain);
  // The journal is kept for the source's return.
  if (arrived && !isFenced) return undefined;
  if (role === 'target' && isFenced && here !== 'handover') {
    if (here === 'absent' && !arrived) return () => withdraw(end);
    return () => arrive(end).then(() => closeJournal(end));
  }
  // A guest that still runs here has not been handed over.
  if (role === 'source' && here === 'running' && power === 'running')
    return (patience) => stayPut(end, patience);
  if (role === 'target' || !isFenced) {
    throw new Waiting(
      'MoveUnfinished',
      `a move between Host/${end.name} and Host/${peer} is unfinished, and only Host/${peer} can tell how far it came. Bring it back, or declare it fenced`,
    );
  }
  // The guest may have run on the target. Its old memory fits the disks only if they were copied.
  const isCopied = (disk: Element): boolean =>
    images.some(({ path, shared }) => path === sourceOf(disk) && !shared);
  return async (patience) => {
    await stopSending(end, patience);
    if (here === 'absent') return depart(end, { keepImages: true });
    const live = await readLive(end.driver, domain);
    if (findAll(live, 'devices/disk').some((disk) => isWritable(disk) && !isCopied(disk)))
      await endProcess(end);
    await restoreSource(end);
  };
}

async function stayPut(source: End, patience: Patience): Promise<void> {
  await stopSending(source, patience);
  // The job may have completed instead, and then the next look decides.
  if ((await standingOf(source.driver, source.journal.domain)) === 'running') await restoreSource(source);
}
