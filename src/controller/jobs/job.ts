/**
 * A job is work on one object that is too long for a pass, or that needs more than one host. A migration is one.
 * Like a pass it plans and then runs what it planned, so `plan` can show it. Nothing here knows what the work is.
 */
import type { Manifest } from '../../api/manifest.js';
import type { Change, Obstacle, StepContext } from '../contract.js';
import type { Outcome } from '../status/outcome.js';

export interface JobStep extends Change {
  run(context: Omit<StepContext, 'driver'>): Promise<void>;
}

/** Undefined if there turns out to be nothing to do. */
export type JobPlan = { step: JobStep } | { obstacle: Obstacle } | undefined;

/** At most `size` jobs that name the same `resource` are at work at one time. */
export interface Limit {
  resource: object;
  size: number;
}

/** A step that has begun. */
export interface StepProgress {
  change: Change;
  /** The last thing that it said of itself. */
  text: string | undefined;
}

/** What an object's status shows of its job. A field that is there replaces the object's own. */
export interface JobStatus {
  outcome: Outcome | undefined;
  details?: Record<string, unknown>;
}

/** The methods are listed in the order in which they are called. */
export interface Job {
  /** The object that it works on, which has one job at a time. */
  readonly manifest: Manifest;
  /** Such as `migrate to rack2`. An object backs off for each name apart, so another way can be tried at once. */
  readonly name: string;
  /** A job that has yet to take its object is replaced when one of these is no longer the same object. */
  readonly inputs: readonly unknown[];
  /** For the events of its change. */
  readonly trigger: string;
  /** For an error that brings no reason of its own. */
  readonly failure: Pick<Obstacle, 'reason'>;
  /** For a job that may be asked for again once it has run: what is shown if that never ends. */
  readonly endless?: Obstacle;

  limits?(): Limit[];
  /** False while it must wait for passes of other objects. */
  isReady?(): boolean;
  /** Only reads. It is called again once the job has the object to itself, and that second plan is run. */
  plan(): Promise<JobPlan>;
  /** Takes the lock of each host that it will change. */
  lock(): Promise<void>;
  /** Resolves once no pass of the object runs. By now the runner's owner has been told to start no other. */
  awaitPasses(): Promise<void>;
  /** Runs the step, and sees to it that the hosts have been read again afterwards, however the step ended. */
  execute(run: () => Promise<void>): Promise<void>;

  /** Asked of a job that has taken its object. False calls it off. Without this, it runs to its end. */
  isStillWanted?(): boolean;
  /** `step` is undefined until the step begins. */
  describe(step: StepProgress | undefined): JobStatus;
  /** Words an obstacle for the object's status. */
  explain?(obstacle: Obstacle): string;
}
