import { idOf, keyOf, libvirtNameOf, referenceTo } from '../../api/manifest.js';
import type { Obstacle, Plan, PlanContext, Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { awaitIdle, type HostSnapshot } from '../host/snapshots/lookup.js';
import {
  type ProvidedSnapshot,
  type SnapshotManifest,
  type SnapshotRecord,
  subjectOf,
} from '../host/snapshots/record.js';
import { isOwnedBy, refusedEdit, requireOwnership } from '../shared/records/ownership.js';
import { ownerRecord, sameRecord } from '../shared/records/record.js';
import { recordStep, releaseStep } from '../shared/records/record-steps.js';
import { writeRecord } from '../shared/records/secret-records.js';
import { confinementFields } from './confinement.js';
import { thawIfLeftFrozen } from './freeze.js';
import { chooseRecipe } from './method.js';
import { type ObservedSnapshot, recordedSnapshot } from './observe.js';
import { statusOf } from './status.js';
import { takingStep } from './take.js';

type SnapshotPlan = Plan<ProvidedSnapshot>;

const LOST: Obstacle = {
  reason: 'SnapshotLost',
  message:
    'the snapshot is gone from the host, and a new one would not hold the same. Remove this manifest, or give it another name to take a new one',
};

export function plan(
  manifest: SnapshotManifest,
  observed: ObservedSnapshot,
  context: PlanContext,
): SnapshotPlan {
  if (observed.phase === 'due') return planTaking(manifest, observed, context);
  const { record, snapshot } = observed;
  if (!snapshot) return { steps: [], stalled: LOST, status: { state: 'Lost' } };
  return {
    steps: recordingSteps(manifest, record),
    stalled: refusal(manifest, record),
    status: statusOf(snapshot, context.host),
    provides: { name: snapshot.name, planned: false },
  };
}

function recordingSteps({ spec: { deletionPolicy } }: SnapshotManifest, record: SnapshotRecord): Step[] {
  if (record.createdAt === undefined)
    return [{ ...recordStep(record, record, false), run: ({ driver }) => confirm(driver, record) }];
  if (deletionPolicy === record.spec.deletionPolicy) return [];
  return [recordStep({ ...record, spec: { ...record.spec, deletionPolicy } }, record, false)];
}

function recordOf(manifest: SnapshotManifest, owner: string, { name, uuid }: ObjectRef): SnapshotRecord {
  const { domain, memory, method, description } = manifest.spec;
  const subject = subjectOf({ name, uuid }, libvirtNameOf(manifest));
  return {
    ...ownerRecord(manifest, owner, subject, { domain }),
    domain: { name, uuid },
    asked: { memory, method, description },
  };
}

function refusal(manifest: SnapshotManifest, { spec, asked }: SnapshotRecord): Obstacle | undefined {
  const { domain, memory = true, method, description } = manifest.spec;
  const keyOfDomain = (reference: string): string => keyOf(referenceTo('Domain', reference, manifest));
  const edits = {
    domain: keyOfDomain(domain) !== keyOfDomain(spec.domain),
    libvirtName: libvirtNameOf(manifest) !== spec.libvirtName,
    memory: memory !== (asked.memory ?? true),
    method: method !== asked.method,
    description: description !== asked.description,
  };
  const fields = Object.entries(edits).flatMap(([field, edited]) => (edited ? [field] : []));
  if (fields.length === 0) return undefined;
  return refusedEdit(fields.join(', '), 'the snapshot is taken. Undo the edit, or add a second Snapshot');
}

function planTaking(
  manifest: SnapshotManifest,
  { target, attempt, holder }: Extract<ObservedSnapshot, { phase: 'due' }>,
  { owner, host, now }: PlanContext,
): SnapshotPlan {
  const name = libvirtNameOf(manifest);
  const provides = { name, planned: true };
  if (!target) {
    const fields = [
      { field: 'snapshot', to: `${name} of ${manifest.spec.domain}`, effect: 'live' as const },
      ...confinementFields([manifest.spec.method], host),
    ];
    return {
      steps: [{ action: 'snapshot', effect: 'live', cause: 'edit', fields, run: async () => {} }],
      provides,
    };
  }
  const { domain, snapshots } = target;
  const record = recordOf(manifest, owner, domain.ref);
  if (attempt && attempt.subject !== record.subject) return { steps: [releaseStep(attempt)] };
  const existing = snapshots.find((snapshot) => snapshot.name === name);
  const rival = isOwnedBy(holder, manifest, owner) ? undefined : holder;
  if (existing || rival) requireOwnership(rival ?? takerOf(existing, manifest, owner), manifest, owner);
  if (existing) {
    const steps = [recordStep(seen(record, existing), rival, true)];
    return { steps, status: statusOf(existing, host), provides: { name, planned: false } };
  }

  const recipe = chooseRecipe(target, manifest.spec, host);
  if ('reason' in recipe) return { steps: [], stalled: recipe };
  const mark = { owner, id: idOf(manifest), at: now };
  const taking = takingStep({ domain, name, recipe, mark, description: manifest.spec.description }, host);
  const run: Step['run'] = async (context) => {
    // The record goes first, so that a prune finds the snapshot wherever this is cut short.
    if (!sameRecord(record, attempt)) await writeRecord(context.driver, record);
    await taking.run(context);
    await confirm(context.driver, record);
  };
  return { steps: [{ ...taking, run }], provides };
}

/** A schedule's snapshot has no record of its own. One that this manifest gave up has to be adopted anew. */
function takerOf(
  snapshot: HostSnapshot | undefined,
  manifest: SnapshotManifest,
  owner: string,
): SnapshotRecord | undefined {
  const taker = snapshot?.mark as SnapshotRecord | undefined;
  return isOwnedBy(taker, manifest, owner) ? undefined : taker;
}

function seen(record: SnapshotRecord, { createdAt }: HostSnapshot): SnapshotRecord {
  return { ...record, createdAt };
}

async function confirm(driver: Driver, record: SnapshotRecord): Promise<void> {
  await awaitIdle(driver, record.domain);
  await thawIfLeftFrozen(driver, record.domain);
  const snapshot = await recordedSnapshot(record, { driver });
  if (snapshot) await writeRecord(driver, seen(record, snapshot));
}
