/** What goes into `assign`. */
import type { Obstacle } from '../../controller/contract.js';
import type { MembershipState } from '../hosts/membership.js';
import type { FleetView } from '../hosts/state.js';
import type { JobRequest } from './assignment.js';

/** How far the jobs of earlier assignments have come. All of it is by the workload's key. */
export interface JobsState {
  /** The jobs that have taken their workloads. No controller may be given one of those. */
  readonly running: ReadonlyMap<string, JobRequest>;
  /** Where a migration that is waiting or under way is going. */
  readonly targets: ReadonlyMap<string, string>;
  /** By Host, why a migration to it failed, for as long as that is not to be tried again. */
  readonly refusals: ReadonlyMap<string, ReadonlyMap<string, Obstacle>>;
  /** What is left of these workloads' moves needs no work until some host returns. */
  readonly recovered: ReadonlySet<string>;
}

/** All that decides where things go. Nothing in it changes once it has been taken. */
export interface Snapshot extends FleetView {
  readonly membership: MembershipState;
  readonly jobs: JobsState;
  /** For each object that is being deleted, the Hosts whose controllers have it in their care. */
  readonly removing: ReadonlyMap<string, readonly string[]>;
}
