/** A prune goes by the record, so a change to `Retain` has to reach it even while nothing else can be applied. */
import { idOf, type ManagedSpec, type Manifest } from '../api/manifest.js';
import { type Kind, type Plan, Stalled, Waiting } from '../controller/contract.js';
import { isOwnedBy } from './shared/ownership.js';
import type { OwnerRecord } from './shared/record.js';
import { recordStep } from './shared/record-steps.js';
import { findRecord } from './shared/secret-records.js';

interface Recorded {
  record: OwnerRecord | undefined;
}

/** All that is known of an object that could not be observed. */
interface Held extends Recorded {
  heldBy: Waiting | Stalled;
}

function planOfObstacle(error: unknown): Plan<never> {
  if (error instanceof Stalled) return { steps: [], stalled: error };
  if (error instanceof Waiting) return { steps: [], waiting: error };
  throw error;
}

/** For a kind whose records are kept in secrets. */
export function retainingWhileHeld<Spec extends ManagedSpec, Observed extends Recorded, Provided>(
  kind: Kind<Spec, Observed, Provided>,
): Kind<Spec, Observed | Held, Provided> {
  const retains = ({ deletionPolicy = kind.defaultDeletionPolicy }: ManagedSpec): boolean =>
    deletionPolicy === 'Retain';
  const isOutdated = (
    record: OwnerRecord | undefined,
    manifest: Manifest,
    owner: string,
  ): record is OwnerRecord =>
    !!record && retains(manifest.spec) && !retains(record.spec) && isOwnedBy(record, manifest, owner);
  return {
    ...kind,
    async observe(manifest, context) {
      try {
        return await kind.observe(manifest, context);
      } catch (error) {
        if (!(error instanceof Stalled || error instanceof Waiting) || !retains(manifest.spec)) throw error;
        const record = await findRecord(context.driver, context.owner, idOf(manifest));
        if (!isOutdated(record, manifest, context.owner)) throw error;
        return { record, heldBy: error };
      }
    },
    plan(manifest, observed, context) {
      const { record } = observed;
      const planItself = (): Plan<Provided> =>
        'heldBy' in observed ? planOfObstacle(observed.heldBy) : kind.plan(manifest, observed, context);
      if (!isOutdated(record, manifest, context.owner)) return planItself();
      const spec = { ...record.spec, deletionPolicy: manifest.spec.deletionPolicy };
      const steps = [recordStep({ ...record, spec }, record, false)];
      try {
        const plan = planItself();
        return plan.steps.length > 0 ? plan : { ...plan, steps };
      } catch (error) {
        return { ...planOfObstacle(error), steps };
      }
    },
  };
}
