/** One report for an object, out of what the fleet and each host's controller say of it. */
import type { Manifest } from '../api/manifest.js';
import { type Condition, type Status, standingOf } from '../api/status.js';
import type { ObjectReport } from '../controller/engine.js';
import { statusOf } from '../controller/status/conditions.js';
import { LOCKED, NOT_SEEN, type Outcome, type State, UNREADABLE } from '../controller/status/outcome.js';
import type { Member } from './member.js';
import { outOfReach, type Route, stalled } from './route.js';

/** The worst first. */
const SEVERITY: State[] = ['stalled', 'unreachable', 'waiting', 'suspended', 'converged'];

interface Part {
  host: string;
  outcome: Outcome;
  report?: ObjectReport | undefined;
}

export interface Sources {
  key: string;
  /** Undefined for an object that is being pruned. */
  route: Route | undefined;
  /** Those whose controllers have the object, or ought to. */
  members: readonly Member[];
  previous: ObjectReport | undefined;
  now: number;
}

export function reportOf({ key, route, members, previous, now }: Sources): ObjectReport | undefined {
  const parts = members.map((member) => partOf(member, key, route));
  const reports = parts.flatMap(({ report }) => report ?? []);
  const manifest = route?.manifest ?? reports[0]?.manifest;
  if (!manifest) return undefined;
  const byHost = route?.spread || parts.length > 1;
  const restartRequired = parts.flatMap(({ host, report }) =>
    (report?.restartRequired ?? []).map((change) =>
      byHost ? { ...change, field: `${change.field} on ${host}` } : change,
    ),
  );
  const details = byHost
    ? { hosts: parts.map(rowOf) }
    : { ...detailsOf(reports[0]?.status), host: route?.home ?? parts[0]?.host };
  const status = statusOf({
    outcome: overallOutcome(route, parts, byHost),
    generation: generationOf(manifest, reports, previous),
    restartRequired,
    details: { ...details, ...route?.details },
    previous: previous?.status,
    now,
  });
  const changes = parts.flatMap(({ host, report }) => report?.changes.map((one) => ({ ...one, host })) ?? []);
  return {
    key,
    manifest,
    status,
    changes: [...changes, ...(route?.outcome?.changes ?? [])],
    restartRequired,
    leaving: !route || route.role === 'deleting',
    held: manifest.spec.suspend === true,
  };
}

function partOf(member: Member, key: string, route: Route | undefined): Part {
  const host = member.name;
  if (!member.up || !member.controller) return { host, outcome: outOfReach(member) };
  const report = member.controller.report(key);
  if (report && (!route || report.leaving || report.manifest === route.manifest))
    return { host, report, outcome: outcomeIn(report.status) };
  const [refusal] = report ? [] : member.controller.health().obstacles;
  return { host, outcome: refusal ? stalled(LOCKED, refusal) : NOT_SEEN };
}

function outcomeIn(status: Status): Outcome {
  const ready = status.conditions.find(({ type }) => type === 'Ready') as Condition;
  const standing = standingOf(status)?.type;
  const states: Array<[boolean, State]> = [
    [standing === 'Stalled', 'stalled'],
    [ready.status === 'Unknown', 'unreachable'],
    [standing === 'Reconciling', 'waiting'],
    [ready.status === 'False', 'suspended'],
  ];
  const state = states.find(([holds]) => holds)?.[1] ?? 'converged';
  return { state, reason: ready.reason, message: ready.message };
}

function overallOutcome(route: Route | undefined, parts: Part[], byHost: boolean): Outcome {
  if (route?.role === 'doubtful') return UNREADABLE;
  const rank = ({ outcome }: Part): number => SEVERITY.indexOf(outcome.state);
  const [worst] = [...parts].sort((a, b) => rank(a) - rank(b));
  // A move that is only planned or waiting must not hide what is wrong where the guest is.
  if (route?.outcome && worst?.outcome.state !== 'stalled') return route.outcome;
  if (!worst) return NOT_SEEN;
  const { outcome } = worst;
  if (!byHost || outcome.state === 'converged' || outcome === NOT_SEEN) return outcome;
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
