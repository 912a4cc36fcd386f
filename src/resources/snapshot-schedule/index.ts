/** SnapshotSchedule: takes snapshots of domains when they are due, and deletes its old ones. */
import type { SnapshotScheduleSpec } from '../../api/kinds/snapshot-schedule.js';
import { idOf, type Manifest, type ObjectId } from '../../api/manifest.js';
import type { Kind, ObserveContext, Plan, Step } from '../../controller/contract.js';
import { readSnapshots } from '../host/snapshots/lookup.js';
import { domainsOf, ownSnapshots, readScheduleRecord } from '../host/snapshots/schedule-record.js';
import { domainIds, domainWatches } from '../host/snapshots/target.js';
import { releaseStep } from '../shared/records/record-steps.js';
import { planRetention } from '../shared/records/retention.js';
import { listOwnedRecords } from '../shared/records/secret-records.js';
import { leavingDomain, planDeletions } from '../snapshot/public.js';
import { type ObservedSchedule, observe } from './observe.js';
import { pastStatus, plan } from './plan.js';
import { adoptedAmong } from './retention.js';

async function planRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const { driver, owner } = context;
  const record = await readScheduleRecord(driver, owner, idOf(manifest));
  if (!record) return { steps: [] };
  const steps: Step[] = [];
  let after: ObjectId | undefined;
  for (const { id, ref } of manifest.spec.deletionPolicy === 'Retain' ? [] : record.members) {
    const own = ownSnapshots(await readSnapshots(driver, ref), manifest, owner);
    const adopted = await adoptedAmong(own, { id, ref }, context);
    const doomed = own.filter(({ name }) => !adopted.includes(name));
    const domain = doomed.length > 0 ? await leavingDomain(ref, context) : undefined;
    after ??= domain;
    if (!domain) steps.push(...(await planDeletions(ref, doomed, context)));
  }
  return { steps: [...steps, releaseStep(record)], after };
}

export const snapshotScheduleKind: Kind<SnapshotScheduleSpec, ObservedSchedule> = {
  kind: 'SnapshotSchedule',
  defaultDeletionPolicy: 'Delete',
  placement: { type: 'follower', once: false, hasSelector: ({ spec }) => spec.selector !== undefined },
  dependencies: domainIds,
  excludes: domainsOf,
  watches: domainWatches,
  observe,
  plan,
  listOwned: (driver, owner) => listOwnedRecords(driver, 'SnapshotSchedule', owner),
  planRetention,
  async inspect(standIn, { driver, owner }) {
    const status = pastStatus((await readScheduleRecord(driver, owner, idOf(standIn)))?.members ?? []);
    return status.failure
      ? { ready: 'False', reason: 'SnapshotFailed', message: status.failure, status }
      : {
          ready: 'Unknown',
          reason: 'NotCompared',
          message: 'only its manifest can tell when it is due',
          status,
        };
  },
  planRemoval,
};
