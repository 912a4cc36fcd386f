/** What `assign` gives back. It is plain data, and names hosts and objects by their names and keys. */
import type { Manifest } from '../../api/manifest.js';
import type { Demand } from '../../controller/contract.js';
import type { DesiredObject } from '../../controller/state/catalog.js';
import type { Outcome } from '../../controller/status/outcome.js';

/** Where one object goes. */
export interface Binding {
  /** The controllers of these Hosts are given it. With none, it is left as it is wherever it is. */
  readonly hosts: readonly string[];
  /** The Host that has it or is to, for an object that is on one. Its status names this. */
  readonly home?: string | undefined;
  /** It belongs on every Host that it selects, so its status is by host, and any other may prune it. */
  readonly spread?: boolean;
  /** What the fleet has to say of it, over what any controller says. */
  readonly outcome?: Outcome | undefined;
  /** Status fields of the fleet's own. */
  readonly details?: Record<string, unknown> | undefined;
  /** Another shard writes its status. */
  readonly silent?: boolean | undefined;
}

export interface AssignedObject extends Binding, DesiredObject {}

/** An object, with the key that is too dear to work out again at each use. */
export interface Keyed {
  readonly key: string;
  readonly manifest: Manifest;
}

/** Work on a workload that no single host's controller can do. */
export type JobRequest = Keyed &
  (
    | { type: 'migrate'; from: string; to: string }
    /** Finish or undo a move that was cut short, with those of its Hosts that answer. */
    | { type: 'recover'; hosts: readonly string[] }
    /** Remove the stale copy on `from`, since `keeper` has the workload now. */
    | { type: 'evict'; from: string; keeper: string }
  );

/** What a host has promised: to every guest that runs on it, and to the workloads that are to. */
export interface Load extends Demand {
  workloads: number;
  /** For each anti-affinity group that is here, the key of a workload in it. */
  readonly groups: Map<string, string>;
}

export interface Assignment {
  /** By key, every object but the Hosts. A workload is bound to one Host at most, unless it is being deleted. */
  readonly objects: ReadonlyMap<string, AssignedObject>;
  /** By key, the jobs that should start. One that is running already is not among them. */
  readonly jobs: ReadonlyMap<string, JobRequest>;
  /** By Host, with all of the above counted in. */
  readonly loads: ReadonlyMap<string, Load>;
  /** Volumes that were put on every host before any workload used them, so that all copies are alike. */
  readonly staged: ReadonlySet<string>;
}

/** What the first round starts from. */
export const NO_ASSIGNMENT: Assignment = {
  objects: new Map(),
  jobs: new Map(),
  loads: new Map(),
  staged: new Set(),
};
