/** One report for an object, out of what the fleet and each host's controller say of it. */
import type { Manifest } from '../../api/manifest.js';
import type { Status } from '../../api/status.js';
import type { ObjectReport } from '../../controller/engine.js';
import { statusOf } from '../../controller/status/conditions.js';
import {
  LOCKED,
  NOT_SEEN,
  type Outcome,
  type State,
  stalled,
  UNREADABLE,
} from '../../controller/status/outcome.js';
import type { AssignedObject } from '../assign/assignment.js';
import type { PresentObject } from '../dispatch/removals.js';
import type { Member } from '../hosts/member.js';
import { outOfReach } from './out-of-reach.js';

/** Of several hosts, the one with the highest speaks for all. */
const SEVERITY: Record<State, number> = {
  stalled: 4,
  failed: 4,
  unreachable: 3,
  changing: 2,
  waiting: 2,
  blocked: 2,
  retrying: 2,
  suspended: 1,
  converged: 0,
};

/** How the object stands on one host. */
interface Part {
  host: string;
  outcome: Outcome;
  /** Missing where the controller has nothing to say of the current manifest. */
  report?: ObjectReport;
}

export function reportOf(
  key: string,
  { assigned, members }: PresentObject,
  previous: ObjectReport | undefined,
  now: number,
): ObjectReport {
  const parts = members.map((member) => partOf(member, key, assigned));
  const reports = parts.flatMap(({ report }) => report ?? []);
  // An object that is being pruned is present only while some controller reports on it.
  const { manifest } = assigned ?? (reports[0] as ObjectReport);
  const byHost = assigned?.spread || parts.length > 1;
  const restartRequired = parts.flatMap(({ host, report }) =>
    (report?.restartRequired ?? []).map((change) =>
      byHost ? { ...change, field: `${change.field} on ${host}` } : change,
    ),
  );
  const details = byHost
    ? { hosts: parts.map(rowOf) }
    : { ...detailsOf(reports[0]?.status), host: assigned?.home ?? parts[0]?.host };
  const status = statusOf({
    outcome: overallOutcome(assigned, parts, byHost),
    generation: generationOf(manifest, reports, previous),
    restartRequired,
    details: { ...details, ...assigned?.details },
    previous: previous?.status,
    now,
  });
  const changes = parts.flatMap(({ host, report }) => report?.changes.map((one) => ({ ...one, host })) ?? []);
  return {
    key,
    manifest,
    status,
    changes: [...changes, ...(assigned?.outcome?.changes ?? [])],
    restartRequired,
    leaving: !assigned || assigned.role === 'deleting',
    held: manifest.spec.suspend === true,
  };
}

function partOf(member: Member, key: string, assigned: AssignedObject | undefined): Part {
  const { name: host, controller } = member;
  if (!member.up || !controller) return { host, outcome: outOfReach(member) };
  const [report, outcome] = [controller.report(key), controller.outcome(key)];
  if (report && outcome && (!assigned || report.leaving || report.manifest === assigned.manifest))
    return { host, report, outcome };
  const [refusal] = report ? [] : controller.health().obstacles;
  return { host, outcome: refusal ? stalled(LOCKED, refusal) : NOT_SEEN };
}

function overallOutcome(assigned: AssignedObject | undefined, parts: Part[], byHost: boolean): Outcome {
  if (assigned?.role === 'unreadable') return UNREADABLE;
  const severity = ({ outcome }: Part): number => SEVERITY[outcome.state];
  const [worst] = parts.toSorted((a, b) => severity(b) - severity(a));
  // A move that is only planned or waiting must not hide what is wrong where the guest is.
  const isStalled = worst !== undefined && severity(worst) === SEVERITY.stalled;
  if (assigned?.outcome && !isStalled) return assigned.outcome;
  if (!worst) return NOT_SEEN;
  const { outcome, report } = worst;
  if (!byHost || outcome.state === 'converged' || (outcome === NOT_SEEN && !report)) return outcome;
  const alike = parts.filter((part) => part.outcome.message === outcome.message).map(({ host }) => host);
  return { ...outcome, message: `on ${alike.join(', ')}: ${outcome.message}` };
}

function rowOf({ host, outcome: { state, reason, message }, report }: Part): object {
  const ready = state === 'converged' ? 'True' : state === 'unreachable' ? 'Unknown' : 'False';
  return { ...detailsOf(report?.status), name: host, ready, reason, message };
}

function detailsOf(status: Status | undefined): object {
  const { conditions: _, observedGeneration: __, ...details } = status ?? {};
  return details;
}

/** A directory has no generations, so controllers count edits, each from when it was given the object. */
function generationOf(manifest: Manifest, reports: ObjectReport[], previous?: ObjectReport): number {
  const counted = [...reports, ...(previous ? [previous] : [])].map(
    ({ status }) => status.observedGeneration,
  );
  return manifest.metadata.generation ?? Math.max(1, ...counted);
}
