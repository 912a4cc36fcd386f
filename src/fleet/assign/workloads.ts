/** Binds each workload to the host that has it, chooses a host for one that is nowhere, and asks for moves. */
import type { DesiredObject } from '../../controller/state/catalog.js';
import { type Outcome, stalled } from '../../controller/status/outcome.js';
import { type HostState, hostNamed, namesOf } from '../hosts/state.js';
import type { Binding, Keyed } from './assignment.js';
import { chooseHost, type Filter } from './choose.js';
import { dataFilter, strayVolume, whyImmovable } from './data-locality.js';
import { type Draft, reserve } from './draft.js';
import { hostsWith, isInMidMove, type Location, locate } from './locate.js';
import { bindAmongShards, cannotLeaveShard, isInOtherShard } from './shards.js';
import type { Snapshot } from './snapshot.js';
import { uncertaintyAbout, uncertaintyOf } from './uncertainty.js';

type Role = DesiredObject['role'];

/** How a workload stands before any choice is made. */
interface Found {
  binding: Binding;
  /** For one that is to be placed or moved: makes that choice, and gives the binding that follows. */
  choose?: () => Binding;
}

/** What is on the hosts counts first, then what names its Host, then what was promised one, then the rest. */
export function bindWorkloads(objects: ReadonlyArray<[string, DesiredObject]>, draft: Draft): void {
  const { desired, jobs } = draft.snapshot;
  const open = objects.flatMap(([key, { manifest, role }]) => {
    const { binding, choose } = find({ key, manifest }, role, draft);
    draft.workloads.set(key, binding);
    if (!choose) return [];
    const promised = jobs.targets.get(key) ?? draft.previous.objects.get(key)?.hosts[0];
    const rank = desired.workload.hostOf(manifest) ? 0 : promised ? 1 : 2;
    return [{ key, choose, rank }];
  });
  open.sort((a, b) => a.rank - b.rank || (a.key < b.key ? -1 : 1));
  for (const { key, choose } of open) draft.workloads.set(key, choose());
}

function find(workload: Keyed, role: Role, draft: Draft): Found {
  const { snapshot } = draft;
  const running = snapshot.jobs.running.get(workload.key);
  if (running) {
    if (running.type === 'migrate' && role !== 'deleting') reserve(draft, running.to, workload);
    const { home, silent } = draft.previous.objects.get(workload.key) ?? {};
    return { binding: { hosts: [], home, silent } };
  }
  if (role === 'deleting' && !isInMidMove(workload, snapshot))
    return { binding: bindRemoval(workload, snapshot) };
  const location = locate(workload, snapshot);
  if (location) return keepAt(location, workload, role, draft);
  return { binding: { hosts: [] }, choose: role === 'wanted' ? () => place(workload, draft) : undefined };
}

function keepAt({ binding: found, job, onlyOn }: Location, workload: Keyed, role: Role, draft: Draft): Found {
  if (role !== 'deleting') reserve(draft, found.home, workload);
  if (job) draft.jobs.set(workload.key, job);
  if (!onlyOn) return { binding: found };
  const stray = strayVolume(workload.manifest, onlyOn, draft.snapshot);
  const binding = stray ? { hosts: [], home: onlyOn.name, outcome: stray } : found;
  const named = draft.snapshot.desired.workload.hostOf(workload.manifest) ?? onlyOn.name;
  const isToMove = role === 'wanted' && (named !== onlyOn.name || onlyOn.spec.drain);
  // The guest is looked after where it is until the move begins, and also if it cannot.
  return { binding, choose: isToMove ? () => ({ ...binding, ...move(workload, onlyOn, draft) }) : undefined };
}

function bindRemoval(workload: Keyed, snapshot: Snapshot): Binding {
  const hosts = namesOf(hostsWith(workload, snapshot).filter(({ fenced }) => !fenced));
  if (hosts.length > 0) return { hosts, home: hosts[0] };
  const elsewhere = bindAmongShards(workload, snapshot);
  if (elsewhere?.silent) return elsewhere;
  const named = snapshot.desired.workload.hostOf(workload.manifest);
  return {
    hosts,
    outcome: uncertaintyOf(snapshot) ?? (snapshot.hosts.length === 0 ? noSuchHost(named) : undefined),
  };
}

function place(workload: Keyed, draft: Draft): Binding {
  const { snapshot } = draft;
  const { key, manifest } = workload;
  const named = snapshot.desired.workload.hostOf(manifest);
  const elsewhere = bindAmongShards(workload, snapshot);
  if (elsewhere) return elsewhere;
  const candidates = snapshot.hosts.filter(({ name }) => (named ?? name) === name);
  const outcome =
    uncertaintyAbout(key, snapshot) ?? (candidates.length === 0 ? noSuchHost(named) : undefined);
  if (outcome) return { hosts: [], outcome };
  const previous = draft.previous.objects.get(key)?.hosts[0];
  const request = { manifest, named: named !== undefined, previous, filter: dataFilter(workload, draft) };
  const choice = chooseHost(request, candidates, draft);
  if ('reasons' in choice) return { hosts: [], outcome: nothingFits('Unschedulable', choice.reasons) };
  const { name } = choice.host;
  reserve(draft, name, workload);
  return { hosts: [name], home: name };
}

/** Asks for a migration, or gives what the status should say instead. */
function move(workload: Keyed, from: HostState, draft: Draft): Partial<Binding> {
  const { snapshot } = draft;
  const name = snapshot.desired.workload.hostOf(workload.manifest);
  const named = hostNamed(snapshot, name);
  if (isInOtherShard(name, snapshot)) return { outcome: cannotLeaveShard(name) };
  if (name !== undefined && !named) return { outcome: noSuchHost(name) };
  // It goes back when the drain is over.
  if (named?.spec.drain && !from.spec.drain) return { details: { displacedFrom: name } };
  if (!snapshot.desired.isComplete || snapshot.hosts.some(({ pending }) => pending)) {
    const message = 'it is to move, once every Host has answered and the manifests are whole and still';
    return { outcome: { state: 'blocked', reason: 'MoveWaiting', message } };
  }
  const outcome = requestMigration(workload, from, named?.spec.drain ? undefined : named, draft);
  return outcome ? { outcome } : {};
}

/** To `target`, or to any host if there is none. Gives the reason if no host will do. */
function requestMigration(
  workload: Keyed,
  from: HostState,
  target: HostState | undefined,
  draft: Draft,
): Outcome | undefined {
  const { snapshot } = draft;
  const { key, manifest } = workload;
  const refusals = snapshot.jobs.refusals.get(key);
  const filter: Filter = ({ name }) => whyImmovable(manifest, snapshot) ?? refusals?.get(name)?.message;
  const request = { manifest, named: target !== undefined, previous: snapshot.jobs.targets.get(key), filter };
  const choice = chooseHost(request, target ? [target] : snapshot.hosts, draft);
  if ('reasons' in choice) {
    const refusal = target && refusals?.get(target.name);
    if (!target || !refusal) return nothingFits('CannotMove', choice.reasons);
    return stalled(refusal.reason, `it cannot move to ${target.name}: ${refusal.message}`);
  }
  reserve(draft, choice.host.name, workload);
  draft.jobs.set(key, { ...workload, type: 'migrate', from: from.name, to: choice.host.name });
  return undefined;
}

function noSuchHost(named: string | undefined): Outcome {
  return stalled(
    'NoSuchHost',
    named ? `Host/${named} has no valid manifest` : 'no Host has a valid manifest',
  );
}

function nothingFits(reason: string, reasons: string): Outcome {
  return stalled(reason, `no Host can take it. ${reasons}`);
}
