import { idOf, type Manifest, type ObjectId } from '../../api/manifest.js';
import { type ObserveContext, type Plan, Stalled, type Step } from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import { readDomain } from '../host/domains/lookup.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';
import { forgetPastRestores } from '../host/snapshots/past-restores.js';
import type { SnapshotRecord } from '../host/snapshots/record.js';
import { readTarget } from '../host/snapshots/target.js';
import { releaseStep } from '../shared/records/record-steps.js';
import { dropRecord, findRecord } from '../shared/records/secret-records.js';
import { deletionStep } from './deletion.js';
import { whyUndeletable } from './method.js';
import { recordedSnapshot } from './observe.js';
import { requireMergeable } from './obstacles.js';

export async function planRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const record = await findRecord<SnapshotRecord>(context.driver, context.owner, idOf(manifest));
  if (!record) return { steps: [] };
  if (manifest.spec.deletionPolicy === 'Retain') return { steps: [releaseStep(record)] };
  const snapshot = await recordedSnapshot(record, context);
  const after = snapshot && (await leavingDomain(record.domain, context));
  if (after) return { steps: [releaseStep(record)], after };
  const [deletion] = snapshot ? await planDeletions(record.domain, [snapshot], context) : [];
  const step: Step = deletion ?? {
    ...releaseStep(record),
    run: ({ driver }) => forgetPastRestores(driver, record.domain, record.spec.libvirtName as string),
  };
  const run: Step['run'] = async (stepContext) => {
    await step.run(stepContext);
    await dropRecord(stepContext.driver, record);
  };
  return { steps: [{ ...step, run }] };
}

/** Throws `Stalled` if one of them cannot be deleted. */
export async function planDeletions(
  ref: ObjectRef,
  snapshots: readonly HostSnapshot[],
  context: ObserveContext,
): Promise<Step[]> {
  const { driver, host } = context;
  const domain = snapshots.length > 0 ? await readDomain(driver, ref) : undefined;
  if (!domain) return [];
  const target = await readTarget(driver, domain);
  for (const snapshot of snapshots) {
    const obstacle = whyUndeletable(snapshot, target, host);
    if (obstacle) throw new Stalled(obstacle.reason, obstacle.message);
  }
  await requireMergeable(driver, snapshots, domain, context.dryRun ? context.isLeaving : undefined);
  return snapshots.map((snapshot) => deletionStep(ref, snapshot, target));
}

/**
 * The Domain that deletes a domain's snapshots itself, since it is being deleted too. It does so once it has
 * checked everything and stopped the guest, so a Domain that stays keeps them.
 */
export async function leavingDomain(ref: ObjectRef, context: ObserveContext): Promise<ObjectId | undefined> {
  const domain = await readDomain(context.driver, ref);
  const record = domain?.record;
  return record?.owner === context.owner && context.isBeingDeleted(record.id) ? record.id : undefined;
}
