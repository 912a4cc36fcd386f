import type { Manifest } from '../../api/manifest.js';
import { systemClock } from '../clock.js';
import type { Obstacle } from '../contract.js';
import type { EngineEvent, EngineOptions } from '../engine.js';
import { delayAfterJob } from '../queue/backoff.js';
import { KeyedQueue, type Turn } from '../queue/queue.js';
import { stalled } from '../status/outcome.js';
import { Attempt } from './attempt.js';
import type { Job, JobStatus } from './job.js';

/** How often in a row a job with `endless` may run before it backs off. */
const MAX_REPEATS = 5;

export interface RunnerHooks {
  /**
   * A job has taken its object or ended, or a backoff is over. The owner must work out again what is wanted, and
   * call `update`, before this returns.
   */
  changed(): void;
  /** What `statusOf` gives for the key has changed. */
  progressed(key: string): void;
  /** `busy` has become false. */
  idle(): void;
  emit(event: EngineEvent): void;
  /** All that could be in a job's way, apart from its manifest. When the text changes, every backoff ends. */
  circumstances(): string;
}

/** What was in the way of a job's last try. */
export interface Setback<J extends Job> {
  readonly job: J;
  readonly obstacle: Obstacle;
  readonly circumstances: string;
  /** Tries in a row that ended with an obstacle. */
  readonly failures: number;
  /** The job is not tried while this is true. In a one-shot run no time ends it. */
  isBackingOff: boolean;
  cancelTimer?: () => void;
}

/** Makes the jobs that run match the jobs that are wanted, on the same queue and backoff as passes have. */
export class JobRunner<J extends Job> {
  readonly #queue: KeyedQueue;
  #wanted: ReadonlyMap<string, J> = new Map();
  /** At most one for each key. One that is `planning` or `running` is on the queue, and only its end removes it. */
  readonly #attempts = new Map<string, Attempt<J>>();
  /** By key, and then by the job's name. */
  readonly #setbacks = new Map<string, Map<string, Setback<J>>>();
  /** By key, how often in a row a job with `endless` has run. */
  readonly #repeats = new Map<string, number>();
  #stopped = false;

  constructor(
    private readonly options: Pick<EngineOptions, 'dryRun' | 'continuous' | 'clock'>,
    private readonly hooks: RunnerHooks,
  ) {
    this.#queue = new KeyedQueue({
      run: (key, turn) => this.#run(key, turn),
      excludes: () => [],
      idle: () => hooks.idle(),
    });
  }

  get busy(): boolean {
    return !this.#queue.isIdle;
  }

  get attempts(): ReadonlyMap<string, Pick<Attempt<J>, 'job' | 'phase'>> {
    return this.#attempts;
  }

  get setbacks(): ReadonlyMap<string, ReadonlyMap<string, Readonly<Setback<J>>>> {
    return this.#setbacks;
  }

  /** Undefined if the object has no job. */
  statusOf(key: string): JobStatus | undefined {
    const attempt = this.#attempts.get(key);
    const job = attempt?.job ?? this.#wanted.get(key);
    if (!job) return undefined;
    // The last obstacle stays on show while it is looked at again, so that a status does not flicker.
    const isPast = attempt?.phase === 'running' || attempt?.phase === 'held';
    const obstacle = isPast ? undefined : this.#setbacks.get(key)?.get(job.name)?.obstacle;
    if (obstacle) return { outcome: stalled(obstacle.reason, job.explain?.(obstacle) ?? obstacle.message) };
    return attempt?.status ?? { outcome: undefined };
  }

  /** Forgets the setbacks that an edit or other circumstances may have mended. */
  reconsider(manifestOf: (key: string) => Manifest | undefined): void {
    const circumstances = this.#setbacks.size > 0 ? this.hooks.circumstances() : '';
    for (const [key, setbacks] of this.#setbacks) {
      for (const [name, setback] of setbacks) {
        const { manifest } = setback.job;
        if ((manifestOf(key) ?? manifest) === manifest && setback.circumstances === circumstances) continue;
        setback.cancelTimer?.();
        setbacks.delete(name);
      }
      if (setbacks.size === 0) this.#setbacks.delete(key);
    }
  }

  /** Takes the jobs that are wanted now, by key, and calls off the others. It starts none. */
  update(wanted: ReadonlyMap<string, J>): void {
    this.#wanted = wanted;
    for (const [key, { job, phase, abort }] of this.#attempts) {
      const isWanted = phase === 'running' ? (job.isStillWanted?.() ?? true) : isSame(job, wanted.get(key));
      if (isWanted) continue;
      abort.abort();
      if (phase === 'waiting' || phase === 'held') this.#attempts.delete(key);
    }
    for (const [key, job] of wanted) {
      const isBackingOff = this.#setbacks.get(key)?.get(job.name)?.isBackingOff;
      if (!this.#attempts.has(key) && !isBackingOff) this.#attempts.set(key, this.#newAttempt(key, job));
    }
  }

  /** Queues each job that is ready and within its limits. */
  admit(): void {
    if (this.#stopped) return;
    const inUse = new Map<object, number>();
    const count = (job: J): void => {
      for (const { resource } of job.limits?.() ?? []) inUse.set(resource, (inUse.get(resource) ?? 0) + 1);
    };
    const fits = (job: J): boolean =>
      (job.limits?.() ?? []).every(({ resource, size }) => (inUse.get(resource) ?? 0) < size);
    for (const { job, phase } of this.#attempts.values())
      if (phase === 'planning' || phase === 'running') count(job);
    for (const [key, attempt] of this.#attempts) {
      const { job, phase } = attempt;
      if (phase !== 'waiting' || !fits(job) || job.isReady?.() === false) continue;
      attempt.phase = 'planning';
      count(job);
      this.#queue.add(key, job.trigger, false);
    }
  }

  /** Resolves once the jobs under way have been called off. */
  stop(): Promise<void> {
    this.#stopped = true;
    for (const { abort } of this.#attempts.values()) abort.abort();
    for (const setbacks of this.#setbacks.values())
      for (const { cancelTimer } of setbacks.values()) cancelTimer?.();
    return this.#queue.close();
  }

  #newAttempt(key: string, job: J): Attempt<J> {
    const { hooks } = this;
    return new Attempt(job, this.options.dryRun === true, {
      taken: () => hooks.changed(),
      progressed: () => hooks.progressed(key),
      emit: (event) => hooks.emit(event),
    });
  }

  async #run(key: string, turn: Turn): Promise<void> {
    const attempt = this.#attempts.get(key) as Attempt<J>;
    // Jobs are bounded by their own limits, and one that takes an hour must not keep a place.
    turn.giveUpPlace();
    const obstacle = await attempt.run();
    if (this.#stopped) return;
    this.#conclude(key, attempt, obstacle);
    this.hooks.changed();
  }

  #conclude(key: string, attempt: Attempt<J>, obstacle: Obstacle | undefined): void {
    const { job, phase, abort } = attempt;
    const { aborted } = abort.signal;
    // One that was called off just as it was held has been replaced already.
    if ((phase !== 'held' || aborted) && this.#attempts.get(key) === attempt) this.#attempts.delete(key);
    const repeats = job.endless && phase === 'running' ? (this.#repeats.get(key) ?? 0) + 1 : 0;
    if (repeats > 0) this.#repeats.set(key, repeats);
    else this.#repeats.delete(key);
    const inTheWay = obstacle ?? (repeats > MAX_REPEATS ? job.endless : undefined);
    if (inTheWay && !aborted) this.#backOff(key, job, inTheWay);
    else this.#setbacks.get(key)?.delete(job.name);
  }

  #backOff(key: string, job: J, obstacle: Obstacle): void {
    const { continuous, clock = systemClock } = this.options;
    const setbacks = this.#setbacks.get(key) ?? new Map<string, Setback<J>>();
    const failures = (setbacks.get(job.name)?.failures ?? 0) + 1;
    const circumstances = this.hooks.circumstances();
    const setback: Setback<J> = { job, obstacle, circumstances, failures, isBackingOff: true };
    this.#setbacks.set(key, setbacks.set(job.name, setback));
    if (!continuous) return;
    setback.cancelTimer = clock.after(delayAfterJob(failures), () => {
      setback.isBackingOff = false;
      this.hooks.changed();
    });
  }
}

function isSame({ name, inputs }: Job, other: Job | undefined): boolean {
  if (other?.name !== name || other.inputs.length !== inputs.length) return false;
  return inputs.every((input, index) => input === other.inputs[index]);
}
