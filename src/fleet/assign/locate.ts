/** Where a workload is, and whether it is safe to let a controller run it there. This keeps it from running twice. */
import { idOf, keyOf } from '../../api/manifest.js';
import { NOT_SEEN, type Outcome, stalled } from '../../controller/status/outcome.js';
import { MOVE, type MoveMark } from '../../resources/shared/records/move-marks.js';
import { domainOn, type HostState, namesOf } from '../hosts/state.js';
import type { Binding, JobRequest, Keyed } from './assignment.js';
import { IN_OTHER_SHARD, isInOtherShard, lastHostOf } from './shards.js';
import type { Snapshot } from './snapshot.js';
import { mayHaveIt, uncertaintyAbout } from './uncertainty.js';

export interface Location {
  binding: Binding;
  /** What must be done before any controller may have it. */
  job?: JobRequest;
  /** It is on this host and no other, so it may be moved. */
  onlyOn?: HostState;
}

/** Undefined if no host is known to have it. */
export function locate(workload: Keyed, snapshot: Snapshot): Location | undefined {
  const copies = hostsWith(workload, snapshot);
  const up = withoutNamesakes(
    copies.filter((host) => host.up),
    workload,
    snapshot,
  );
  const down = copies.filter((host) => !host.up);
  const last = lastHostOf(workload.key, snapshot);
  if (isInMidMove(workload, snapshot)) return inMidMove(workload, up[0]?.name ?? last, snapshot);
  if (last !== undefined && isInOtherShard(last, snapshot) && copies.length > 0) {
    const stale = up.filter((host) => isDiscredited(host, snapshot));
    return { binding: IN_OTHER_SHARD, job: evictionFrom(stale, workload, last, snapshot) };
  }
  if (up.length > 1) return duplicated(workload, up, snapshot);
  if (up[0]) return foundOn(up[0], workload, down, snapshot);
  return down[0] && { binding: { hosts: [down[0].name], home: down[0].name } };
}

/** Those that have it, had it when last seen, or may have been given it since. A fenced one counts only if it answers. */
export function hostsWith(workload: Keyed, { hosts, desired }: Snapshot): HostState[] {
  return hosts.filter(
    (host) =>
      (host.up || !host.fenced) &&
      (host.expected.has(workload.key) || domainOn(host, workload, desired) !== undefined),
  );
}

export function isInMidMove(workload: Keyed, snapshot: Snapshot): boolean {
  return partiesToMove(workload, snapshot).length > 0 && !snapshot.jobs.recovered.has(workload.key);
}

/** Why a workload that does not run may not be started on `host`. `down` are the others that may have it. */
export function startObstacle(
  host: HostState,
  workload: Keyed,
  down: readonly HostState[],
  snapshot: Snapshot,
): Outcome | undefined {
  const { desired, hosts } = snapshot;
  if (down.length > 0) return mayHaveIt(down);
  // It leaves the Host that it names only by a move, which marks that Host, or by a fence.
  const isAtHome =
    desired.workload.hostOf(workload.manifest) === host.name &&
    domainOn(host, workload, desired) !== undefined &&
    !isDiscredited(host, snapshot);
  if (!isAtHome) return uncertaintyAbout(workload.key, snapshot);
  return hosts.some(({ pending }) => pending) ? NOT_SEEN : undefined;
}

/** The hosts that answer and have a journal of its move, and those that the journals name. */
function partiesToMove({ manifest }: Keyed, { hosts }: Snapshot): HostState[] {
  const key = keyOf({ ...idOf(manifest), kind: MOVE });
  const names = hosts.flatMap(({ name, up, fenced, contents }) => {
    const journal = up && !fenced ? (contents?.records.get(key) as MoveMark | undefined) : undefined;
    return journal ? [name, journal.peer] : [];
  });
  return hosts.filter(({ name }) => names.includes(name));
}

function inMidMove(workload: Keyed, home: string | undefined, snapshot: Snapshot): Location {
  const binding = { hosts: [], home, outcome: NOT_SEEN };
  const parties = partiesToMove(workload, snapshot);
  if (parties.some(({ pending }) => pending)) return { binding };
  const hosts = namesOf(parties.filter(({ up, fenced }) => up && !fenced));
  return { binding, job: { ...workload, type: 'recover', hosts } };
}

/** It is fenced or has been, so its workloads may have been made elsewhere. */
function isDiscredited({ name }: HostState, { membership }: Snapshot): boolean {
  return membership.discredited.has(name);
}

function foundOn(host: HostState, workload: Keyed, down: HostState[], snapshot: Snapshot): Location {
  const home = host.name;
  if (host.fenced) {
    const message = `Host/${home} is fenced, yet it answers and has this domain, so it is started nowhere else. Take fenced off, and use drain to empty it`;
    return { binding: { hosts: [], home, outcome: stalled('FencedHostAnswers', message) } };
  }
  const domain = domainOn(host, workload, snapshot.desired);
  const outcome = domain?.running ? undefined : startObstacle(host, workload, down, snapshot);
  if (outcome) return { binding: { hosts: [], home, outcome } };
  return { binding: { hosts: [home], home }, onlyOn: down.length === 0 && domain ? host : undefined };
}

/** Of several domains that `adopt` could mean, it means the one on record, or else the one on its `host`. */
function withoutNamesakes(hosts: HostState[], workload: Keyed, { desired }: Snapshot): HostState[] {
  const meant =
    hosts.find((host) => domainOn(host, workload, desired)?.key) ??
    hosts.find(({ name }) => name === desired.workload.hostOf(workload.manifest));
  const uuid = meant && domainOn(meant, workload, desired)?.ref.uuid;
  return hosts.filter((host) => {
    const domain = domainOn(host, workload, desired);
    return uuid === undefined || !domain || domain.key !== undefined || domain.ref.uuid === uuid;
  });
}

function duplicated(workload: Keyed, hosts: HostState[], snapshot: Snapshot): Location {
  const isFenced = ({ fenced }: HostState): boolean => fenced;
  const stale = hosts.filter(hosts.some(isFenced) ? isFenced : (host) => isDiscredited(host, snapshot));
  const [keeper, rival] = hosts.filter((host) => !stale.includes(host));
  const job = keeper && !rival ? evictionFrom(stale, workload, keeper.name, snapshot) : undefined;
  if (job) return { binding: { hosts: [], home: keeper?.name }, job };
  const message = `it is on ${hosts.map(({ name }) => `Host/${name}`).join(' and ')}, and no copy is touched. Remove the stale one with virsh destroy and virsh undefine`;
  const home = lastHostOf(workload.key, snapshot);
  return { binding: { hosts: [], home, outcome: stalled('Duplicate', message) } };
}

/** Only a domain that is on record as this workload is ever evicted. */
function evictionFrom(
  stale: readonly HostState[],
  workload: Keyed,
  keeper: string,
  { desired }: Snapshot,
): JobRequest | undefined {
  const from = stale.find((host) => domainOn(host, workload, desired)?.key === workload.key);
  return from && { ...workload, type: 'evict', from: from.name, keeper };
}
