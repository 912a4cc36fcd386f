import { nextRun } from '../../api/cron.js';
import { idOf, keyOf } from '../../api/manifest.js';
import { timestamp } from '../../api/units.js';
import { type Obstacle, type Plan, type PlanContext, Stalled, Waiting } from '../../controller/contract.js';
import {
  type Member,
  type ScheduleManifest,
  type ScheduleRecord,
  subjectOf,
} from '../host/snapshots/schedule-record.js';
import { ownerRecord, sameRecord } from '../shared/records/record.js';
import { recordStep } from '../shared/records/record-steps.js';
import { confinementFields, warningOf } from '../snapshot/public.js';
import type { ObservedSchedule } from './observe.js';
import { planRun } from './runs.js';

/** Timers do not count the time that a machine sleeps, and cannot wait for a month. */
const LONGEST_SLEEP = 3_600_000;

export function plan(manifest: ScheduleManifest, observed: ObservedSchedule, context: PlanContext): Plan {
  const { record, covered, former, missing } = observed;
  const { owner, now, host } = context;
  const runs = covered.map((entry) => {
    const known = record?.members.find(({ ref }) => ref.uuid === entry.target.domain.ref.uuid);
    return planRun(manifest, entry, known, context);
  });
  const members = [...runs.map(({ member }) => member), ...former].sort((a, b) =>
    a.ref.uuid < b.ref.uuid ? -1 : 1,
  );
  const wanted: ScheduleRecord = {
    ...ownerRecord(manifest, owner, subjectOf(owner, idOf(manifest)), {
      members: members.map(({ id }) => id),
    }),
    members,
  };
  // The record goes first, so that no snapshot is on a domain that it does not name.
  const recording = sameRecord(record, wanted) ? [] : [recordStep(wanted, record, false)];
  const next = Math.min(nextRun(manifest.spec, now), ...runs.map((run) => run.next));
  const stalled = joined([
    ...missing.filter((error) => error instanceof Stalled),
    ...runs.flatMap(({ member, obstacle }) =>
      obstacle ? [{ reason: obstacle.reason, message: `${keyOf(member.id)}: ${obstacle.message}` }] : [],
    ),
  ]);
  const methods = [manifest.spec.method, ...runs.map(({ method }) => method)];
  const warning = covered
    .flatMap(({ own }) => own.map((snapshot) => warningOf(snapshot, host)))
    .find(Boolean);
  return {
    steps: [
      ...recording.map((step) =>
        record
          ? step
          : { ...step, action: 'create', fields: [...step.fields, ...confinementFields(methods, host)] },
      ),
      ...runs.flatMap(({ steps }) => steps),
    ],
    stalled,
    waiting: joined(missing.filter((error) => error instanceof Waiting)),
    recheckIn: Math.min(Math.max(next - now, 0), LONGEST_SLEEP),
    status: {
      ...pastStatus(members),
      ...(Number.isFinite(next) && { nextRun: timestamp(next) }),
      ...(stalled && { failure: stalled.message }),
      ...(warning && { warning }),
      snapshots: covered.flatMap(({ id, own }) => own.map(({ name }) => ({ domain: id.name, name }))),
    },
    provides: true,
    remember: Object.fromEntries(runs.map(({ member, memory }) => [member.ref.uuid, memory])),
  };
}

/** What the record alone can tell. */
export function pastStatus(members: readonly Member[]): { lastRun?: string; failure?: string } {
  const lastRun = Math.max(0, ...members.map((member) => member.lastRun ?? 0));
  const failure = members.find((member) => member.failure)?.failure?.message;
  return { ...(lastRun > 0 && { lastRun: timestamp(lastRun) }), ...(failure && { failure }) };
}

function joined(obstacles: readonly Obstacle[]): Obstacle | undefined {
  const [first] = obstacles;
  return first && { reason: first.reason, message: obstacles.map(({ message }) => message).join('; ') };
}
