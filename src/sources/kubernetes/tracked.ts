import type { Manifest } from '../../api/manifest.js';
import type { Status } from '../../api/status.js';
import type { Outcome } from '../../controller/status/outcome.js';
import { type Reading, read, saysTheSame } from './reading.js';
import { type ClusterObject, hasFinalizer, isTerminating, keyOfObject } from './resources.js';

export type Verdict =
  /** The engine has it, to converge or, if it is terminating, to remove. */
  | { is: 'accepted'; manifest: Manifest }
  /** Nothing of it is touched on the host, and its status says why. */
  | { is: 'rejected'; outcome: Outcome }
  /** It is sound, and waits for its finalizer, or for the check that comes before a deletion. */
  | { is: 'pending' };

/** One object of the cluster, for as long as it has one uid. */
export class Tracked {
  readonly key: string;
  reading: Reading;
  /** Undefined from each edit until the cluster has been judged again. */
  verdict: Verdict | undefined;
  /** The manifest that the engine has. Undefined where it has none that it may act on. */
  given: Manifest | undefined;
  /** What the engine last said of `given`. */
  reported: Status | undefined;
  /** Once it is terminating: whether the engine may remove it, and then whether the finalizer may go. */
  deletion: 'unchecked' | 'checking' | 'confirmed' | 'done' = 'unchecked';
  /** The cluster has it no more. */
  gone = false;

  constructor(public object: ClusterObject) {
    this.key = keyOfObject(object);
    this.reading = read(object);
  }

  get terminating(): boolean {
    return isTerminating(this.object);
  }

  /** It is on its way out, and there is nothing more to do for it on a host. */
  get finished(): boolean {
    return this.terminating && (this.deletion === 'done' || !hasFinalizer(this.object));
  }

  /** Gives whether more than the status changed. */
  update(object: ClusterObject): boolean {
    const edited = !saysTheSame(this.object, object);
    this.object = object;
    if (!edited) return false;
    this.reading = read(object);
    this.verdict = undefined;
    return true;
  }
}
