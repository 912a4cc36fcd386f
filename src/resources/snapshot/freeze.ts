/**
 * libvirt freezes a guest's filesystems by itself only for a snapshot without memory. Otherwise virtloop does, and
 * first marks the running domain, so that whoever looks next thaws a guest that a killed process left frozen.
 * The snapshot holds the mark too, so the same goes for a guest whose memory comes back from it.
 */
import type { Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../driver/errors.js';
import { type Element, find } from '../../xml/tree.js';
import { hasAgent } from '../host/domains/agent.js';
import { type HostDomain, readDomain } from '../host/domains/lookup.js';
import { awaitIdle } from '../host/snapshots/lookup.js';

const MARK = { prefix: 'virtloop-freeze', uri: 'https://virtloop.dev/freeze' };
/** A frozen agent refuses to freeze again, as does one whose administrator has turned the command off. */
const NOT_TRIED = /has been disabled|not allowed|has not been found/;

const isMarked = (document: Element | undefined): boolean =>
  find(document, 'metadata')?.children.some(({ attributes }) =>
    Object.values(attributes).includes(MARK.uri),
  ) ?? false;

async function unmark(driver: Driver, ref: ObjectRef): Promise<void> {
  await unless(driver.domains.setMetadata(ref, 'live', MARK, undefined), ErrorCode.operationInvalid);
}

async function thaw(driver: Driver, ref: ObjectRef): Promise<void> {
  await driver.domains.thawFilesystems(ref);
  await unmark(driver, ref);
}

/** Runs `work` whether or not the guest could be frozen, and tells it which. */
export async function whileFrozen(
  driver: Driver,
  ref: ObjectRef,
  work: (frozen: boolean) => Promise<void>,
): Promise<void> {
  await thawIfLeftFrozen(driver, ref);
  await driver.domains.setMetadata(ref, 'live', MARK, '<frozen/>');
  try {
    await driver.domains.freezeFilesystems(ref);
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
    // Someone else's freeze is theirs to end. One that timed out may yet happen, so its mark stays until a thaw works.
    if (NOT_TRIED.test(error.message)) await unmark(driver, ref);
    else await thaw(driver, ref).catch(() => {});
    return work(false);
  }
  try {
    await work(true);
  } finally {
    await thaw(driver, ref);
  }
}

/** For a guest that is marked, and can be thawed now. */
export async function thawingSteps(driver: Driver, { ref, live, stored }: HostDomain): Promise<Step[]> {
  if (!isMarked(live) || !hasAgent(live as Element)) return [];
  const { state, reason } = await driver.domains.state(ref);
  if (state !== 'running' && reason !== 'saving' && reason !== 'creating-snapshot') return [];
  const run: Step['run'] = async ({ driver }) => {
    await awaitIdle(driver, ref);
    await thaw(driver, ref);
    // Restoring the disks alone makes a definition of the snapshot's live document.
    if (isMarked(stored)) await driver.domains.setMetadata(ref, 'stored', MARK, undefined);
  };
  const fields = [
    { field: 'filesystems', from: 'frozen for a snapshot', to: 'thawed', effect: 'live' as const },
  ];
  return [{ action: 'thaw', effect: 'live', cause: 'drift', fields, slow: true, run }];
}

/** For a domain that may have no Domain to do it. An agent that does not answer holds up nothing. */
export async function thawIfLeftFrozen(driver: Driver, ref: ObjectRef): Promise<void> {
  const domain = await readDomain(driver, ref);
  if (!isMarked(domain?.live)) return;
  await thaw(driver, ref).catch((error: unknown) => {
    if (!(error instanceof LibvirtError)) throw error;
  });
}
