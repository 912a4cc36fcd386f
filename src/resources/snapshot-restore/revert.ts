/** The revert itself, in an order that lets the next run tell how far this one came. */
import { randomUUID } from 'node:crypto';
import type { Obstacle } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, LibvirtError } from '../../driver/errors.js';
import { pullPlug } from '../domain/public.js';
import { awaitIdle } from '../host/snapshots/lookup.js';
import type { RestoreRecord, UnderWay } from '../host/snapshots/restore-record.js';
import { dropRecord, writeRecord } from '../shared/records/secret-records.js';
import { bitmapAdvice } from './checkpoints.js';
import { forgetOverlaysOnMedia, measureDisks, mendDomain, startIfDue, withRevertNoted } from './mend.js';
import type { Source } from './source.js';
import { defineProxy, dismissWitness, isStamped, proxyOf, stampWitness } from './witness.js';

export async function revert(
  driver: Driver,
  base: RestoreRecord,
  source: Source,
  start: boolean,
): Promise<void> {
  const { target, snapshot } = source;
  const { domain } = base;
  const byProxy = snapshot.hasMemory && !base.memory;
  const underWay: UnderWay = {
    witness: byProxy ? proxyOf(domain) : domain,
    stamp: randomUUID(),
    domainRecord: target.domain.record,
    sizes: await measureDisks(driver, target.domain, snapshot.disks),
    start,
    canDropMemory: snapshot.hasMemory && base.memory && snapshot.method === 'Internal',
  };
  const record: RestoreRecord = { ...base, underWay };
  if (byProxy) await defineProxy(driver, underWay.witness, snapshot);
  await stampWitness(driver, underWay);
  await writeRecord(driver, record);

  // A saved guest would wake up later to disks that have changed under it.
  if (await driver.domains.hasSavedState(domain)) await driver.domains.discardSavedState(domain);
  if (byProxy) await pullPlug(driver, domain);
  try {
    await driver.snapshots.revert(underWay.witness, snapshot.name);
  } catch (error) {
    // With a timeout it never got its turn. After any other error the disks may have changed.
    if (!(error instanceof LibvirtError) || error.code === ErrorCode.operationTimeout) throw error;
    record.failure = failureOf(underWay, error.message);
    await writeRecord(driver, record);
  }
  await settle(driver, record);
}

/** Finishes a restore whose revert has been tried. One that never came to it is withdrawn, to be planned anew. */
export async function settle(driver: Driver, record: RestoreRecord): Promise<void> {
  const { domain, snapshot } = record;
  const underWay = record.underWay as UnderWay;
  await awaitIdle(driver, underWay.witness);
  const exists = (await driver.domains.lookupByUuid(domain.uuid)) !== undefined;
  if (!record.failure && (await isStamped(driver, underWay))) {
    if (exists) await startIfDue(driver, domain, underWay);
    await dropRecord(driver, record);
    return dismissWitness(driver, underWay, domain);
  }
  const failure = record.failure ?? (exists ? await unseenFailure(driver, record, underWay) : undefined);
  await dismissWitness(driver, underWay, domain);
  if (exists) {
    const xml =
      underWay.witness.uuid === domain.uuid || failure
        ? undefined
        : await driver.snapshots.xml(domain, snapshot);
    // Later snapshots descend from this one, as after any other revert.
    if (xml !== undefined) await driver.snapshots.redefine(domain, xml);
    await forgetOverlaysOnMedia(driver, domain, snapshot);
    const domainRecord = failure ? underWay.domainRecord : await withRevertNoted(driver, record, underWay);
    await mendDomain(driver, domain, { ...underWay, domainRecord });
  }
  const settled: RestoreRecord = { ...record, underWay: undefined, failure };
  await writeRecord(driver, settled);
}

/** For a process that was killed before it heard libvirt's answer. */
async function unseenFailure(
  driver: Driver,
  { domain }: RestoreRecord,
  underWay: UnderWay,
): Promise<Obstacle | undefined> {
  if (!underWay.canDropMemory) return undefined;
  const { state, reason } = await driver.domains.state(domain);
  return state === 'shutoff' && reason === 'failed' ? failureOf(underWay, "see the guest's log") : undefined;
}

function failureOf({ canDropMemory }: UnderWay, detail: string): Obstacle {
  const cause = detail.replace(/\s+/g, ' ').trim();
  if (/dirty bitmaps/.test(cause)) {
    return {
      reason: 'RevertFailed',
      message: `QEMU did not revert a disk that has the bitmaps of a backup tool's checkpoints, and that disk cannot grow until they are gone. ${bitmapAdvice('IMAGE')}. Then add a SnapshotRestore of another name. (${cause})`,
    };
  }
  if (canDropMemory) {
    return {
      reason: 'MemoryRefused',
      message: `QEMU did not load the snapshot's memory, and the disks may or may not be rolled back. Set memory: false to restore the disks alone. (${cause})`,
    };
  }
  return {
    reason: 'RevertFailed',
    message: `the revert failed, and the disks may or may not be rolled back. To try again, add a SnapshotRestore of another name. (${cause})`,
  };
}
