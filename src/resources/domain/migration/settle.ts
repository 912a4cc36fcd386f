/** Ends a move, whether it worked, failed or was cut short, from what the hosts hold. */
import { setTimeout } from 'node:timers/promises';
import { Stalled } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { digestToTheEnd } from './copy.js';
import { arrive, depart } from './finish.js';
import { volumeAt } from './folders.js';
import type { End } from './journal.js';
import { closeJournal, endProcess, restoreSource, withdraw } from './undo.js';

const POLL_MS = 200;

/** Told, again and again, what is being waited for. It ends the wait by throwing. */
export type Patience = (why: string) => void;

/**
 * `handover`: paused by the migration, on the source as it hands over and on the target as it takes in.
 * `failed`: libvirt ended the process before the guest ran.
 */
export type Standing = 'absent' | 'stopped' | 'failed' | 'handover' | 'paused' | 'running';

export async function standingOf(driver: Driver, ref: ObjectRef): Promise<Standing> {
  const found = await unless(driver.domains.state(ref), ErrorCode.noDomain);
  if (!found) return 'absent';
  if (found.state === 'shutoff') return found.reason === 'failed' ? 'failed' : 'stopped';
  if (found.state !== 'paused') return 'running';
  return ['migrating', 'starting-up'].includes(found.reason) ? 'handover' : 'paused';
}

async function until(isSo: () => Promise<boolean>, why: string, patience: Patience): Promise<void> {
  for (; !(await isSo()); await setTimeout(POLL_MS)) patience(why);
}

/**
 * Waits for the source's job, which outlives virtloop's connection. QEMU cannot cancel a disk copy over a
 * dead link without freezing the guest, so such a job is left to fail on finding that the target has gone.
 */
export async function stopSending({ name, driver, journal }: End, patience: Patience): Promise<void> {
  const { domain, power, images, peer } = journal;
  if (power === 'stopped') return;
  const copiesDisks = images.some(({ role, shared }) => role === 'disk' && !shared);
  const isOver = async (): Promise<boolean> => {
    if (!(await unless(driver.migrations.progress(domain), ErrorCode.noDomain))) return true;
    if (!copiesDisks) await driver.migrations.abort(domain);
    return false;
  };
  const why = `the guest stays on Host/${name}, which gives up the move once it hears from Host/${peer} or the connection times out`;
  await until(isOver, why, patience);
}

export async function settle(source: End, target: End, patience: Patience): Promise<'moved' | 'stayed'> {
  const ref = source.journal.domain;
  await stopSending(source, patience);
  // libvirt drops a waiting guest once the connection has gone. Ending it here could hit one that just took over.
  await until(
    async () => (await standingOf(target.driver, ref)) !== 'handover',
    `Host/${target.name} has not let go of the unfinished guest yet`,
    patience,
  );
  if (!(await hasMoved(source, target))) {
    await restoreSource(source);
    await withdraw(target);
    return 'stayed';
  }
  await endProcess(source);
  await arrive(target, source);
  await depart(source);
  await closeJournal(target);
  return 'moved';
}

/** The target defines the domain before the guest runs there, so with no definition it never has. */
async function hasMoved(source: End, target: End): Promise<boolean> {
  const { domain, power } = source.journal;
  const [here, there] = await Promise.all([
    standingOf(source.driver, domain),
    standingOf(target.driver, domain),
  ]);
  if (!target.journal.arrived && (await mayGoBack(source, here, there))) return false;
  if (here === 'running' || (here === 'paused' && power === 'stopped')) {
    throw new Stalled(
      'RunsTwice',
      `it has moved to Host/${target.name}, but someone has started it on Host/${source.name} too. Stop that copy with virsh destroy`,
    );
  }
  return true;
}

/** A target that went down later may have written to the disks, so only these are safe to go back from. */
async function mayGoBack(source: End, here: Standing, there: Standing): Promise<boolean> {
  if (there === 'absent') return true;
  const isOff = there === 'stopped' || there === 'failed';
  if (isOff && here === 'running') return true;
  if (there === 'failed' && (here === 'handover' || here === 'paused')) return true;
  return isOff && source.journal.power === 'stopped' && here !== 'absent' && hasNewerDisk(source);
}

/** Someone may have run the source's copy by hand, and stopped it again. */
async function hasNewerDisk({ driver, journal }: End): Promise<boolean> {
  for (const { path, modified, digest } of journal.images) {
    const volume = (modified ?? digest) === undefined ? undefined : await volumeAt(driver, path);
    if (!volume) continue;
    if (digest ? (await digestToTheEnd(driver, volume)) !== digest : volume.modified !== modified)
      return true;
  }
  return false;
}
