import type { Manifest } from '../api/manifest.js';

/** Something wrong with the source. `where` is `file:line:column`, or as much of it as is known. */
export interface SourceProblem {
  where: string;
  /** The key of the object, where it could be told. */
  object?: string;
  /** Such as `spec.disks[0].volume`. */
  field?: string;
  message: string;
}

/** One whole reading of a source. */
export interface SourceState {
  /** The valid manifests. One that has not changed is the same object as in the state before. */
  manifests: readonly Manifest[];
  /** Objects to delete or give up now, by their policies, whether or not the run prunes. */
  deleting?: readonly Manifest[];
  /** While there are any, a missing manifest does not mean a deleted one. */
  problems: readonly SourceProblem[];
  /** Every problem names its object, as in a cluster, so that it casts no doubt on any other. */
  itemized?: boolean;
  /** Whether the text that could not be understood may match. Without this, it may hold anything. */
  mayContain?: (pattern: RegExp) => boolean;
  /** By key, the status that is stored with each object, for a source that keeps statuses. */
  storedStatuses?: ReadonlyMap<string, Readonly<Record<string, unknown>>>;
  /** Links that lead nowhere. They are no problem, but manifests may have been behind them, so they hold a prune. */
  brokenLinks?: readonly string[];
  /** What the kinds' `hazards` found. The manifests that they are about are among the valid ones. */
  hazards?: readonly SourceProblem[];
  /** What was skipped on purpose. */
  notes: readonly SourceProblem[];
  /** Whether the source has been unchanged for long enough to trust what it leaves out. */
  still: boolean;
}

/** The part of a reading that is one controller's, where several work from one source. */
export interface ScopedState extends SourceState {
  /** By key, objects that have a manifest. Unless they are listed as well, they are not touched, nor pruned. */
  outOfScope?: ReadonlyMap<string, Manifest>;
}

export function describeProblem({ where, object, field, message }: SourceProblem): string {
  return [where, object, field, message].filter((part) => part).join(': ');
}
