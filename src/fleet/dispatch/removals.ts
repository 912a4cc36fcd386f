import type { Manifest } from '../../api/manifest.js';
import type { AssignedObject } from '../assign/assignment.js';
import type { Member } from '../hosts/member.js';

export interface RemovalInputs {
  dryRun: boolean;
  members(): readonly Member[];
  /** From the latest assignment, with what its job has to say. Undefined for an object that has no manifest. */
  assigned(key: string): AssignedObject | undefined;
  hasRunningJob(key: string): boolean;
  /** Whether a job that is running reads or changes this host. */
  isInJob(member: Member): boolean;
}

/** An object that the fleet has still to answer for. */
export interface PresentObject {
  is: 'present';
  /** Undefined for an object that is being pruned. */
  assigned: AssignedObject | undefined;
  /** Those whose controllers have the object, or ought to. */
  members: readonly Member[];
}

export type ObjectVerdict =
  | PresentObject
  /** Its deletion was asked for, and no host has it or may have it. In a cluster this lets its finalizer go. */
  | { is: 'deleted'; manifest: Manifest }
  /** It had no manifest, and a controller has removed it. */
  | { is: 'pruned' }
  /** It is not this process's to speak of, which does not mean that it is gone. */
  | { is: 'untracked' };

/** `departures` is how many of its workloads a dry run has planned to move or remove. */
export type HostVerdict = { is: 'present'; departures: number } | { is: 'deleted' };

/** Decides when a removal is complete. Each controller knows that only for its own host. */
export class Removals {
  /** For each manifest that is being deleted, the members that have done so. An edit starts it afresh. */
  readonly #doneOn = new WeakMap<Manifest, Set<Member>>();
  /** Objects with no manifest that a controller has removed, until a verdict has said so. */
  readonly #pruned = new Set<string>();

  constructor(private readonly inputs: RemovalInputs) {}

  /** A member's controller has finished removing the object. */
  note(key: string, member: Member): void {
    const assigned = this.inputs.assigned(key);
    if (!assigned) this.#pruned.add(key);
    if (assigned?.role !== 'deleting') return;
    this.#doneOn.set(assigned.manifest, (this.#doneOn.get(assigned.manifest) ?? new Set()).add(member));
  }

  isDoneOn(manifest: Manifest, member: Member): boolean {
    return this.#doneOn.get(manifest)?.has(member) ?? false;
  }

  /** It says `pruned` only once for each prune. */
  judge(key: string): ObjectVerdict {
    const verdict = this.#verdictOn(key);
    if (verdict.is === 'pruned') this.#pruned.delete(key);
    return verdict;
  }

  /**
   * A Host may go once it is fenced, or has been seen with no workload, and no removal or job under way. A move
   * empties its source before its last step, and without the source its journal on the target would stay for good.
   */
  judgeHost(member: Member): HostVerdict {
    const { leaving, spec, fenced, up, contents, controller } = member;
    const { dryRun } = this.inputs;
    const owned = leaving || spec.drain ? [...(contents?.owned.keys() ?? [])] : [];
    const departures = dryRun ? owned.filter((key) => this.#isPlannedAway(key)).length : 0;
    const isIdle = (): boolean =>
      dryRun || !(this.inputs.isInJob(member) || controller?.reports().some((report) => report.leaving));
    const isDeleted = leaving && (fenced || (up && owned.length === departures && isIdle()));
    return isDeleted ? { is: 'deleted' } : { is: 'present', departures };
  }

  #verdictOn(key: string): ObjectVerdict {
    const assigned = this.inputs.assigned(key);
    const isDueOn = (member: Member): boolean =>
      assigned?.hosts.includes(member.name) === true && !this.isDoneOn(assigned.manifest, member);
    const members = this.inputs
      .members()
      .filter((member) => member.controller?.outcome(key) || isDueOn(member));
    if (!assigned && !members.some(({ up }) => up))
      return { is: this.#pruned.has(key) ? 'pruned' : 'untracked' };
    if (assigned?.silent) return { is: 'untracked' };
    const isOver = assigned?.role === 'deleting' && members.length === 0 && !assigned.outcome;
    if (!isOver) return { is: 'present', assigned, members };
    return this.inputs.hasRunningJob(key)
      ? { is: 'untracked' }
      : { is: 'deleted', manifest: assigned.manifest };
  }

  #isPlannedAway(key: string): boolean {
    const verdict = this.#verdictOn(key);
    if (verdict.is !== 'present') return false;
    const { assigned } = verdict;
    return !assigned || assigned.role === 'deleting' || (assigned.outcome?.changes ?? []).length > 0;
  }
}
