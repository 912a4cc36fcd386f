/** Binds every object that is not a workload, by its kind's placement. The workloads have been bound by now. */
import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { type DataPlacement, DEPENDENCY_MISSING, type FollowerPlacement } from '../../controller/contract.js';
import { DEPENDENCY_NOT_READY, NOT_SEEN, type Outcome, stalled } from '../../controller/status/outcome.js';
import { isSelectedBy } from '../desired/host-manifest.js';
import { lossesOf } from '../hosts/lost-volumes.js';
import { type HostState, hasRecord, hostNamed, namesOf, unfenced } from '../hosts/state.js';
import type { Binding, Keyed } from './assignment.js';
import type { Draft } from './draft.js';
import { IN_OTHER_SHARD, isInOtherShard, lastHostOf, speaksFor } from './shards.js';
import type { Snapshot } from './snapshot.js';
import { uncertaintyOf } from './uncertainty.js';

export function bindEverywhere({ key, manifest }: Keyed, draft: Draft): Binding {
  const { snapshot } = draft;
  const selectors = [manifest, ...snapshot.desired.colocation.needsOf(manifest)];
  // Without its manifest, a controller would take a workload's reference to it for one of libvirt's names.
  const hosts = unfenced(snapshot).filter(
    (host) => selectors.every((one) => isSelectedBy(host.manifest, one)) || needsOn(host, draft).has(key),
  );
  const outcome = hosts.length === 0 ? stalled('NoSuchHost', 'it selects no Host that is in use') : undefined;
  return { hosts: namesOf(hosts), spread: true, outcome, silent: !speaksFor(manifest, snapshot) };
}

/** A host that it no longer selects may have it still. `isAnyMoving`: some host has the journal of a move. */
export function bindRemoval({ key, manifest }: Keyed, isAnyMoving: boolean, snapshot: Snapshot): Binding {
  const placement = snapshot.desired.placementOf(manifest);
  const last = lastHostOf(key, snapshot);
  const silent = last === undefined ? !speaksFor(manifest, snapshot) : isInOtherShard(last, snapshot);
  if (placement?.type === 'data' && isAnyMoving)
    return { hosts: [], silent, outcome: after('a move to end') };
  const mayHaveIt = (host: HostState): boolean => {
    if (hasRecord(host, key) || snapshot.removing.get(key)?.includes(host.name)) return true;
    // The cache has the records of data and followers. Of anything else, only the controller can tell.
    return host.up ? placement === undefined : host.unseen && isSelectedBy(host.manifest, manifest);
  };
  return { hosts: namesOf(unfenced(snapshot).filter(mayHaveIt)), home: last, silent };
}

export function bindData(volume: Keyed, placement: DataPlacement, draft: Draft): Binding {
  const { colocation } = draft.snapshot.desired;
  const writers = colocation.writerKeysOf(volume.key);
  if (writers.length > 0) return bindWritten(volume, writers, draft);
  if (colocation.isBase(volume.manifest)) return bindEverywhere(volume, draft);
  const hasSource = placement.hasSource(volume.manifest);
  const hosts = hostsRecording(volume.key, draft.snapshot);
  if (hosts.length === 0) return bindUnmade(volume, hasSource, draft);
  // On one host alone it may be a disk that a workload has left, and a copy elsewhere would pass for it.
  const areCopiesAlike = hasSource && (hosts.length > 1 || draft.staged.has(volume.key));
  if (!areCopiesAlike) return hosts.length > 1 ? { hosts, spread: true } : { hosts, home: hosts[0] };
  if (isInOtherShard(lastHostOf(volume.key, draft.snapshot), draft.snapshot)) return IN_OTHER_SHARD;
  return volume.manifest.spec.adopt
    ? awaitingWriter(volume.manifest, draft.snapshot)
    : bindEverywhere(volume, draft);
}

export function bindFollower(follower: Keyed, placement: FollowerPlacement, draft: Draft): Binding {
  const { snapshot } = draft;
  const { key, manifest } = follower;
  if (placement.hasSelector?.(manifest)) return bindEverywhere(follower, draft);
  const subjects = snapshot.desired.colocation.subjectsOf(manifest);
  const managed = subjects.map(keyOf).filter((subject) => snapshot.desired.objects.has(subject));
  const isBusy = managed.some((subject) => draft.workloads.get(subject)?.hosts.length === 0);
  const [recorded] = hostsRecording(key, snapshot);
  if (placement.once && recorded !== undefined && !isBusy) return { hosts: [recorded], home: recorded };
  if (managed.length > 0) return following(managed.slice(0, 1), draft);
  const hosts = namesOf(
    unfenced(snapshot).filter(({ contents }) => subjects.some(({ name }) => contents?.domains.has(name))),
  );
  if (hosts.length === 1) return { hosts, home: hosts[0] };
  const outcome: Outcome =
    hosts.length > 1
      ? stalled('Ambiguous', 'several Hosts have a domain of that name')
      : { state: 'blocked', reason: DEPENDENCY_MISSING, message: 'no Host has the domain that it is for' };
  return { hosts: [], outcome: uncertaintyOf(snapshot) ?? outcome, silent: !speaksFor(manifest, snapshot) };
}

function bindWritten({ key, manifest }: Keyed, writers: readonly string[], draft: Draft): Binding {
  const { snapshot } = draft;
  const binding = following(writers, draft);
  const isInUse = binding.hosts.some((name) =>
    hostNamed(snapshot, name)?.contents?.owned.has(writers[0] as string),
  );
  if (isInUse) draft.staged.delete(key);
  // Its status goes on naming the fenced Host, which may be all that remembers where the data is.
  const [loss] = binding.silent ? [] : lossesOf(manifest, snapshot.membership.losses, snapshot);
  if (loss) return { ...binding, home: loss.host };
  const recording = binding.hosts.length === 0 ? hostsRecording(key, snapshot) : [];
  return recording.length === 1 ? { ...binding, home: recording[0] } : binding;
}

/** For a volume that nothing uses and no host has. One with a source is fetched ahead, on every host. */
function bindUnmade(volume: Keyed, hasSource: boolean, draft: Draft): Binding {
  const { snapshot } = draft;
  const { key, manifest } = volume;
  if (isInOtherShard(lastHostOf(key, snapshot), snapshot)) return IN_OTHER_SHARD;
  const outcome = uncertaintyOf(snapshot) ?? (snapshot.desired.isComplete ? undefined : NOT_SEEN);
  if (outcome) return { hosts: [], silent: !speaksFor(manifest, snapshot), outcome };
  if (!hasSource || manifest.spec.adopt) return awaitingWriter(manifest, snapshot);
  draft.staged.add(key);
  return bindEverywhere(volume, draft);
}

function awaitingWriter(manifest: Manifest, snapshot: Snapshot): Binding {
  const message = 'it is made on the Host of the first Domain that uses it, or where its hostSelector says';
  const outcome: Outcome = { state: 'converged', reason: 'WaitingForDomain', message };
  return { hosts: [], silent: !speaksFor(manifest, snapshot), outcome };
}

function following(workloads: readonly string[], draft: Draft): Binding {
  const bindings = workloads.map((key) => draft.workloads.get(key) as Binding);
  const hosts = [...new Set(bindings.flatMap((binding) => binding.hosts))];
  const [{ home, outcome }] = bindings as [Binding];
  if (hosts.length > 0) return { hosts, home: hosts[0] };
  if (bindings.every(({ silent }) => silent)) return IN_OTHER_SHARD;
  return { hosts, home, outcome: outcome?.state === 'unreachable' ? outcome : after(workloads[0] as string) };
}

function needsOn(
  { name }: HostState,
  { snapshot: { desired }, workloads, needs }: Draft,
): ReadonlySet<string> {
  const known = needs.get(name);
  if (known) return known;
  const residents = desired
    .manifestsOf(desired.workloadKind)
    .filter((workload) => workloads.get(keyOf(idOf(workload)))?.hosts.includes(name));
  const keys = new Set(
    residents.flatMap((workload) => desired.colocation.needsOf(workload).map(idOf).map(keyOf)),
  );
  needs.set(name, keys);
  return keys;
}

function hostsRecording(key: string, snapshot: Snapshot): string[] {
  return namesOf(unfenced(snapshot).filter((host) => hasRecord(host, key)));
}

function after(what: string): Outcome {
  return { state: 'blocked', reason: DEPENDENCY_NOT_READY, message: `waiting for ${what}` };
}
