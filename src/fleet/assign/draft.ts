import { type HostState, hostNamed } from '../hosts/state.js';
import type { Assignment, Binding, JobRequest, Keyed, Load } from './assignment.js';
import { addWorkload, baseLoadOf } from './load.js';
import type { Snapshot } from './snapshot.js';

/** The assignment that one call of `assign` is making. It is all that the call writes to. */
export interface Draft {
  readonly snapshot: Snapshot;
  /** It is read only so that a choice does not change while it is carried out. */
  readonly previous: Assignment;
  /** By key. Every workload is bound before any other object is. */
  readonly workloads: Map<string, Binding>;
  readonly jobs: Map<string, JobRequest>;
  /** It has an entry for each Host of the snapshot. */
  readonly loads: ReadonlyMap<string, Load>;
  readonly staged: Set<string>;
  /** By Host, the keys of all that its workloads rest on. Each entry is filled when it is first asked for. */
  readonly needs: Map<string, ReadonlySet<string>>;
}

export function newDraft(snapshot: Snapshot, previous: Assignment): Draft {
  return {
    snapshot,
    previous,
    workloads: new Map(),
    jobs: new Map(),
    loads: new Map(snapshot.hosts.map((host) => [host.name, baseLoadOf(host)])),
    staged: new Set(previous.staged),
    needs: new Map(),
  };
}

export function loadOf({ loads }: Draft, { name }: HostState): Load {
  return loads.get(name) as Load;
}

/** Counts a workload against a Host, if that is one of this shard, so that later choices see it there. */
export function reserve(draft: Draft, name: string | undefined, workload: Keyed): void {
  const host = hostNamed(draft.snapshot, name);
  if (host) addWorkload(loadOf(draft, host), host, workload, draft.snapshot.desired);
}
