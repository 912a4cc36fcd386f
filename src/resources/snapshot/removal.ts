import { idOf, type Manifest } from '../../api/manifest.js';
import { type ObserveContext, type Plan, Stalled, type Step } from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import { readLive } from '../domain/lookup.js';
import { releaseStep } from '../shared/record-steps.js';
import { dropRecord, findRecord } from '../shared/secret-records.js';
import { deletionStep } from './deletion.js';
import type { HostSnapshot } from './host.js';
import { whyUndeletable } from './method.js';
import { recordedSnapshot } from './observe.js';
import type { SnapshotRecord } from './record.js';
import { forgetPastRestores } from './restores.js';

export async function planRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const record = await findRecord<SnapshotRecord>(context.driver, context.owner, idOf(manifest));
  if (!record) return { steps: [] };
  if (manifest.spec.deletionPolicy === 'Retain') return { steps: [releaseStep(record)] };
  const snapshot = await recordedSnapshot(record, context);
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
  domain: ObjectRef,
  snapshots: readonly HostSnapshot[],
  { driver, host }: ObserveContext,
): Promise<Step[]> {
  const isSaved =
    snapshots.some(({ method }) => method === 'External') &&
    !(await readLive(driver, domain)) &&
    (await driver.domains.hasSavedState(domain));
  for (const snapshot of snapshots) {
    const obstacle = whyUndeletable(snapshot, isSaved, host);
    if (obstacle) throw new Stalled(obstacle.reason, obstacle.message);
  }
  return snapshots.map(({ name }) => deletionStep(domain, name));
}
