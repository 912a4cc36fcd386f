import type { DomainSpec } from '../../api/kinds/domain/index.js';
import { timestamp } from '../../api/units.js';
import type { ObserveContext, Obstacle, Plan, PlanContext, Step } from '../../controller/contract.js';
import { memoOf } from '../host/snapshots/domain-memo.js';
import { pastRestores } from '../host/snapshots/past-restores.js';
import {
  type RestoreManifest,
  type RestoreRecord,
  readRestoreRecord,
  subjectOf,
} from '../host/snapshots/restore-record.js';
import { isOwnedBy, refusedEdit, requireOwnership } from '../shared/records/ownership.js';
import { ownerRecord } from '../shared/records/record.js';
import { recordStep } from '../shared/records/record-steps.js';
import { HAS_CHECKPOINTS } from './checkpoints.js';
import { findObstacle } from './checks.js';
import { planNetworks } from './networks.js';
import { revert, settle } from './revert.js';
import { findSource, type Source } from './source.js';
import { isStamped } from './witness.js';

/** No event tells that a checkpoint has gone. */
const RECHECK_MS = 15_000;

export interface ObservedRestore {
  record: RestoreRecord | undefined;
  /** Set if there is a revert to make. */
  due?: {
    source: Source | undefined;
    obstacle?: Obstacle | undefined;
    start?: boolean;
    networks?: Plan | undefined;
  };
}

export async function observe(manifest: RestoreManifest, context: ObserveContext): Promise<ObservedRestore> {
  const { driver, owner, dryRun } = context;
  const record = await readRestoreRecord(driver, manifest);
  if (record) requireOwnership(record, manifest, owner);
  const memory = manifest.spec.memory ?? true;
  const isDue = record?.underWay
    ? dryRun && !record.failure && (await isStamped(driver, record.underWay))
    : !record || (record.failure && record.memory !== memory && editedFields(manifest, record).length === 0);
  if (!isDue) return { record };
  const source = await findSource(manifest, context);
  if (!source) return { record, due: { source } };
  const spec = context.manifestOf(source.id)?.spec as DomainSpec | undefined;
  // A Domain starts its guest only after it has brought the definition up to date.
  const start =
    source.target.state === 'running' && (!spec || spec.suspend === true || spec.state === 'Manual');
  const obstacle =
    (await whyNotAgain(manifest, source, context)) ?? (await findObstacle(source, memory, context));
  const boots = start || (memory && source.snapshot.hasMemory);
  const networks = boots && !obstacle ? await planNetworks(source.snapshot, context) : undefined;
  return { record, due: { source, start, obstacle, networks } };
}

async function whyNotAgain(
  manifest: RestoreManifest,
  { target, snapshot }: Source,
  { driver }: ObserveContext,
): Promise<Obstacle | undefined> {
  const at = (await pastRestores(driver, target.domain.ref, snapshot))[subjectOf(manifest)];
  if (at === undefined) {
    const noted = memoOf(target.domain.record).restores?.find(
      (one) =>
        one.key === subjectOf(manifest) &&
        one.snapshot === snapshot.name &&
        one.createdAt === snapshot.createdAt,
    );
    return (
      noted && {
        reason: 'AlreadyRestored',
        message: `it reverted to "${snapshot.name}" at ${timestamp(noted.at)}, and the libvirt secret with its record has been lost since. Remove this SnapshotRestore, or rename it to revert again`,
      }
    );
  }
  return {
    reason: 'AlreadyRestored',
    message: `a SnapshotRestore of this name reverted to "${snapshot.name}" at ${timestamp(at)}, and was removed. Remove this one too, or rename it to revert again`,
  };
}

export function plan(
  manifest: RestoreManifest,
  { record, due }: ObservedRestore,
  context: PlanContext,
): Plan {
  const settling = record?.underWay ? [settlingStep(record)] : [];
  if (due?.obstacle)
    return {
      steps: settling,
      stalled: due.obstacle,
      ...(due.obstacle.reason === HAS_CHECKPOINTS && { recheckIn: RECHECK_MS }),
    };
  if (due?.networks?.stalled || due?.networks?.waiting) return { ...due.networks, steps: settling };
  if (due)
    return { steps: [...settling, ...(due.networks?.steps ?? []), revertStep(manifest, due, context)] };
  if (!record || record.underWay) return { steps: settling };

  const { owner } = context;
  const { deletionPolicy, memory = true } = manifest.spec;
  const isOwn = isOwnedBy(record, manifest, owner);
  const isCurrent = isOwn && !record.retained && record.spec.deletionPolicy === deletionPolicy;
  const wanted = { ...record, owner, spec: { ...record.spec, deletionPolicy }, retained: undefined };
  const edits = [...editedFields(manifest, record), ...(memory === record.memory ? [] : ['memory'])];
  const why = 'a restore reverts only once. Undo the edit, and add a SnapshotRestore of another name';
  return {
    steps: isCurrent ? [] : [recordStep(wanted, record, !isOwn)],
    stalled: edits.length > 0 ? refusedEdit(edits.join(', '), why) : record.failure,
    status: statusOf(record),
  };
}

function editedFields({ spec }: RestoreManifest, record: RestoreRecord): string[] {
  return (['snapshot', 'domain'] as const).filter((field) => spec[field] !== record.spec[field]);
}

export function statusOf({ failure, at, domain, snapshot }: RestoreRecord): Record<string, unknown> {
  const outcome = failure ? { state: 'Failed' } : { state: 'Restored', restoredAt: timestamp(at) };
  return { ...outcome, domain: domain.name, snapshot };
}

export function settlingStep(record: RestoreRecord): Step {
  return {
    action: 'settle',
    effect: 'live',
    cause: 'drift',
    fields: [],
    slow: true,
    run: ({ driver }) => settle(driver, record),
  };
}

function revertStep(
  manifest: RestoreManifest,
  { source, start = false }: NonNullable<ObservedRestore['due']>,
  { owner, now }: PlanContext,
): Step {
  const { snapshot, domain, memory = true } = manifest.spec;
  const parts = source && [
    ...(source.snapshot.hasMemory && memory ? ['memory'] : []),
    ...source.snapshot.disks,
  ];
  const to = source
    ? `${source.snapshot.name} of ${timestamp(source.snapshot.createdAt)} (${parts?.join(', ')})`
    : snapshot;
  const from = `${source?.target.domain.ref.name ?? 'the domain'} as it is now`;
  return {
    action: 'revert',
    effect: 'destructive',
    cause: 'edit',
    fields: [{ field: 'snapshot', from, to, effect: 'destructive' }],
    slow: true,
    removes: true,
    async run({ driver }) {
      if (!source) return;
      const { name, uuid } = source.target.domain.ref;
      const record: RestoreRecord = {
        ...ownerRecord(manifest, owner, subjectOf(manifest), { snapshot, domain }),
        domain: { name, uuid },
        snapshot: source.snapshot.name,
        memory,
        at: now,
      };
      await revert(driver, record, source, start);
    },
  };
}
