/** SnapshotRestore: reverts a domain to a snapshot, once, and settles a revert that was cut short. */
import type { SnapshotRestoreSpec } from '../../api/kinds/snapshot-restore.js';
import type { Manifest } from '../../api/manifest.js';
import type { Kind, ObserveContext, Plan, Step } from '../../controller/contract.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { readSnapshot } from '../host/snapshots/lookup.js';
import { notePastRestore } from '../host/snapshots/past-restores.js';
import { type RestoreRecord, readRestoreRecord } from '../host/snapshots/restore-record.js';
import { domainWatches } from '../host/snapshots/target.js';
import { isOwnedBy } from '../shared/records/ownership.js';
import { stubManifest } from '../shared/records/record.js';
import { releaseStep } from '../shared/records/record-steps.js';
import { listRecords, writeRecord } from '../shared/records/secret-records.js';
import { type ObservedRestore, observe, plan, settlingStep, statusOf } from './plan.js';
import { candidates, dependencies } from './source.js';

async function planRemoval(manifest: Manifest, { driver, owner }: ObserveContext): Promise<Plan> {
  const record = await readRestoreRecord(driver, manifest);
  if (!record || record.retained || !isOwnedBy(record, manifest, owner)) return { steps: [] };
  if (record.underWay) return { steps: [settlingStep(record)] };
  const release = releaseStep(record);
  const run: Step['run'] = async (context) => {
    if (manifest.spec.deletionPolicy === 'Retain')
      return writeRecord(driver, { ...record, retained: true } as RestoreRecord);
    const snapshot = await unless(readSnapshot(driver, record.domain, record.snapshot), ErrorCode.noDomain);
    if (snapshot) await notePastRestore(driver, snapshot, record);
    await release.run(context);
  };
  return { steps: [{ ...release, run }] };
}

export const snapshotRestoreKind: Kind<SnapshotRestoreSpec, ObservedRestore> = {
  kind: 'SnapshotRestore',
  defaultDeletionPolicy: 'Delete',
  placement: { type: 'follower', once: true },
  dependencies,
  excludes: candidates,
  watches: domainWatches,
  observe,
  plan,
  listOwned: async (driver, owner) =>
    (await listRecords<RestoreRecord>(driver, 'SnapshotRestore'))
      .filter((record) => record.owner === owner && !record.retained)
      .map(stubManifest),
  async inspect(standIn, { driver }) {
    const record = await readRestoreRecord(driver, standIn);
    if (!record || record.underWay)
      return { ready: 'False', reason: 'Restoring', message: 'it is under way, or was cut short' };
    const status = statusOf(record);
    return record.failure
      ? { ready: 'False', ...record.failure, status }
      : { ready: 'True', reason: 'AsApplied', message: 'it has reverted the domain', status };
  },
  planRemoval,
};
