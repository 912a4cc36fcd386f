/** Completes a move that has happened. Every step may be run again. */
import { posix } from 'node:path';
import { ErrorCode, LibvirtError, unless } from '../../../driver/errors.js';
import { inTurn } from '../../host/networks/turns.js';
import {
  forgetStaleCopy,
  readStaleCopy,
  STALE_COPY,
  type StaleCopy,
} from '../../shared/records/move-marks.js';
import { dropRecord, writeRecord } from '../../shared/records/secret-records.js';
import { release, reserve } from '../networking/reservations.js';
import { deleteImage, digestToTheEnd } from './copy.js';
import { otherUserOf } from './destination.js';
import { folderAt, volumeAt } from './folders.js';
import { type Carried, type End, note } from './journal.js';
import { closeJournal, forgetDomain } from './undo.js';

/** Makes the target's copy the one that its controller accepts. There is no `source` if that is fenced. */
export async function arrive(target: End, source?: End): Promise<void> {
  const { driver, journal } = target;
  const { domain } = journal;
  if (journal.arrived) return;
  // The definition that libvirt sends along leaves out whatever an older version might not know.
  const definition =
    source && (await unless(source.driver.domains.xml(domain, 'stored'), ErrorCode.noDomain));
  if (definition && journal.power !== 'stopped') await driver.domains.define(definition);
  for (const { path, record } of journal.images) {
    if (record) await writeRecord(driver, record);
    await forgetStaleCopy(driver, path);
  }
  for (const reservation of journal.reservations) {
    // If the address has been taken meanwhile, the Domain's next pass says so.
    const reserving = inTurn(driver, reservation.network, () => reserve(driver, reservation, []));
    await unless(reserving, ErrorCode.operationInvalid);
  }
  if (journal.autostart) await driver.domains.setAutostart(domain, true);
  await note(target, { arrived: true });
}

/** Clears a source on which the guest no longer runs. `keepImages` is for when the new copies may be lost. */
export async function depart(source: End, { keepImages = false } = {}): Promise<void> {
  const { driver, journal } = source;
  for (const reservation of journal.reservations)
    await inTurn(driver, reservation.network, () => release(driver, reservation));
  // Once the domain is gone, nothing here shows that they are in use, and a record would let them be pruned.
  for (const { shared, record } of journal.images) if (shared && record) await dropRecord(driver, record);
  await forgetDomain(source);
  for (const image of journal.images.filter(({ shared }) => !shared)) {
    await leaveBehind(source, image, keepImages);
    if (image.record) await dropRecord(driver, image.record);
  }
  await closeJournal(source);
}

async function leaveBehind(
  source: End,
  { path, role, policy, digest }: Carried,
  mayBeOnlyCopy: boolean,
): Promise<void> {
  const { driver, journal } = source;
  const volume = await volumeAt(driver, path);
  if (!volume && (await folderAt(driver, posix.dirname(path)))) return;
  const isWanted = policy === 'Retain' || mayBeOnlyCopy;
  if (volume && !isWanted && !(await otherUserOf(source, volume, journal.subject, [])))
    return deleteImage(driver, path);
  // An earlier try has marked it, and it may have been written to since.
  if (role === 'state' || (await readStaleCopy(driver, path))) return;
  const isDevice = volume !== undefined && volume.type !== 'file';
  const mark: StaleCopy = {
    owner: journal.owner,
    id: { ...journal.id, kind: STALE_COPY },
    subject: path,
    spec: {},
    movedTo: journal.peer,
    ...(!mayBeOnlyCopy && (isDevice ? { digest } : { modified: volume?.modified })),
  };
  await writeRecord(driver, mark);
  if (!isDevice || mayBeOnlyCopy || digest !== undefined) return;
  // A running guest's disk did not pass through virtloop. The mark comes first, since this takes long.
  try {
    await writeRecord(driver, { ...mark, digest: await digestToTheEnd(driver, volume) } as StaleCopy);
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
  }
}
