/** Takes back a move that has not happened. Every step may be run again. */
import { ErrorCode, unless } from '../../../driver/errors.js';
import { forgetStaleCopy } from '../../shared/records/move-marks.js';
import { dropRecord } from '../../shared/records/secret-records.js';
import { readKept } from '../firmware/kept.js';
import { deleteImage } from './copy.js';
import { otherUserOf } from './destination.js';
import { giveBackFolders, volumeAt } from './folders.js';
import type { End } from './journal.js';

export async function closeJournal(end: End): Promise<void> {
  await giveBackFolders(end);
  await dropRecord(end.driver, end.journal);
}

export async function endProcess({ driver, journal }: End): Promise<void> {
  await unless(driver.domains.destroy(journal.domain), ErrorCode.operationInvalid, ErrorCode.noDomain);
}

/** The UEFI variables are an image like the others, and both they and the TPM's state may be shared. */
export async function forgetDomain({ driver, journal }: End): Promise<void> {
  await unless(driver.domains.undefine(journal.domain, { keepFirmwareState: true }), ErrorCode.noDomain);
  // One from an earlier deletion would draw the Domain back to state that is out of date.
  const kept = await readKept(driver, journal.owner, { ...journal.id, kind: 'Domain' });
  if (kept?.uuid === journal.domain.uuid && journal.role === 'source') await dropRecord(driver, kept);
}

/** Only once it is certain that the guest has not run on the target, and never will. */
export async function restoreSource(source: End): Promise<void> {
  const { driver, journal } = source;
  const { domain } = journal;
  const found = await unless(driver.domains.state(domain), ErrorCode.noDomain);
  if (
    found?.state === 'paused' &&
    journal.power === 'running' &&
    ['migrating', 'unknown'].includes(found.reason)
  )
    await driver.domains.resume(domain);
  if (found && journal.autostart) await driver.domains.setAutostart(domain, true);
  await deleteMade(source);
  await closeJournal(source);
}

/** For a target on which the guest does not run. */
export async function withdraw(target: End): Promise<void> {
  await forgetDomain(target);
  await deleteMade(target);
  await closeJournal(target);
}

async function deleteMade(end: End): Promise<void> {
  const { driver, journal } = end;
  for (const path of journal.made) {
    const volume = await volumeAt(driver, path);
    // Another domain that has moved here since may have found a base image, and taken it up.
    if (volume && (await otherUserOf(end, volume, journal.subject, journal.made))) continue;
    await deleteImage(driver, path);
    await forgetStaleCopy(driver, path);
  }
}
