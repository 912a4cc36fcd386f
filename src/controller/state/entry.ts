import { isDeepStrictEqual } from 'node:util';
import { idOf, keyOf, type ManagedSpec, type Manifest, type ObjectId } from '../../api/manifest.js';
import type { FieldChange, Kind } from '../contract.js';
import type { ObjectReport } from '../engine.js';
import { UnfinishedEdits } from '../reconcile/retries.js';
import { statusOf } from '../status/conditions.js';
import { NOT_SEEN, type Outcome } from '../status/outcome.js';

export type Role =
  | 'wanted'
  /** The source asks for its removal. */
  | 'deleting'
  /** It is the owner's, and has no manifest. */
  | 'pruned'
  /** Its manifest is missing from a source that cannot be trusted just now, so it is left as it is. */
  | 'unreadable';

/** All that the controller remembers of one object. None of it is needed after a restart. */
export class Entry {
  readonly id: ObjectId;
  readonly key: string;
  role: Role = 'wanted';
  generation: number;
  dependencies: ObjectId[] = [];
  scratch: Record<string, unknown> = {};
  outcome: Outcome | undefined;
  /** Whether `provides` speaks of the current manifest. Dependents do not run until it does. */
  answered = false;
  provides: unknown;
  /** The libvirt name under which this process has seen the object exist. */
  seenAs: string | undefined;
  /** Passes in a row that ended in the state of `outcome`, or in any failure. */
  attempts = 0;
  failures = 0;
  /** Until then, events are taken for the echoes of a pass that went wrong, and start no other. */
  ignoreEventsUntil = 0;
  /** The spec as it was when the source was last still. */
  stillSpec: ManagedSpec;
  /** Its removal waits for that of a dependency, against the usual order. */
  goesLast = false;
  readonly unfinished = new UnfinishedEdits();
  /** Of the running pass. */
  abort: AbortController | undefined;
  #report: ObjectReport | undefined;
  #details: Record<string, unknown> | undefined;
  #restartRequired: FieldChange[] = [];

  constructor(
    readonly kind: Kind,
    public manifest: Manifest,
  ) {
    this.id = idOf(manifest);
    this.key = keyOf(this.id);
    this.stillSpec = manifest.spec;
    this.generation = manifest.metadata.generation ?? 1;
  }

  get leaving(): boolean {
    return this.role === 'deleting' || this.role === 'pruned';
  }

  get isToBeDeleted(): boolean {
    return this.leaving && isDeleted(this.manifest, this.kind) && !this.suspended;
  }

  get suspended(): boolean {
    return this.manifest.spec.suspend === true;
  }

  /** A new manifest or role starts afresh, with no backoff. */
  revise(manifest: Manifest, role: Role): void {
    const edited = !isDeepStrictEqual(manifest.spec, this.manifest.spec);
    const wasLeaving = this.leaving;
    if (edited || role !== this.role) this.abort?.abort();
    this.generation = manifest.metadata.generation ?? this.generation + (edited ? 1 : 0);
    this.manifest = manifest;
    this.role = role;
    if (this.leaving !== wasLeaving) this.scratch = {};
    this.answered = false;
    this.attempts = 0;
    this.failures = 0;
    this.ignoreEventsUntil = 0;
  }

  report(now: number): ObjectReport {
    return this.#report ?? this.#reportOf(NOT_SEEN, now);
  }

  /** Gives the new report, if it differs from the last. */
  record(outcome: Outcome, now: number): ObjectReport | undefined {
    // A plan's steps hold whole documents, which need not outlive the pass.
    this.outcome = { state: outcome.state, reason: outcome.reason, message: outcome.message };
    if (outcome.plan) {
      this.#details = outcome.plan.status;
      this.#restartRequired = outcome.plan.restartRequired ?? [];
    }
    const before = this.#report;
    this.#report = this.#reportOf(outcome, now);
    return isDeepStrictEqual(before, this.#report) ? undefined : this.#report;
  }

  #reportOf(outcome: Outcome, now: number): ObjectReport {
    const { key, manifest, generation, leaving } = this;
    const restartRequired = this.#restartRequired;
    const previous = this.#report?.status;
    const status = statusOf({ outcome, generation, restartRequired, details: this.#details, previous, now });
    const changes = outcome.changes ?? [];
    return { key, manifest, status, changes, restartRequired, leaving, held: this.suspended };
  }
}

export function isDeleted(manifest: Manifest, kind: Kind): boolean {
  return (manifest.spec.deletionPolicy ?? kind.defaultDeletionPolicy) === 'Delete';
}
