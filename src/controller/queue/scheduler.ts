import { isDeepStrictEqual } from 'node:util';
import { keyOf, type Manifest } from '../../api/manifest.js';
import type { Kind } from '../contract.js';
import { Pass } from '../reconcile/pass.js';
import type { Runtime } from '../runtime.js';
import type { Entry, Role } from '../state/entry.js';
import { Multimap } from '../state/multimap.js';
import { DEPENDENCY_NOT_READY, isFailure, isStuck, type Outcome } from '../status/outcome.js';
import { delayAfter } from './backoff.js';
import { KeyedQueue, type Turn } from './queue.js';

/** More triggers than this at once are a batch, which must not delay a repair. */
const FEW = 16;
const ECHO_TIME = 1_000;

export interface SchedulerHooks {
  idle(): void;
  /** An object's manifest went while a step ran, which may have made the object since. */
  abandoned(entry: Entry): void;
}

/** Decides when each object gets a pass, and what follows from how the pass ended. */
export class Scheduler {
  readonly queue: KeyedQueue;
  /** At most one for each entry. */
  readonly #timers = new Map<Entry, () => void>();
  readonly #passes = new Map<Entry, Promise<unknown>>();
  /** Entries that have put off their pass, by the key or kind that they wait for. */
  readonly #deferred = new Multimap<Entry>();
  /** What has happened since the queue was last idle that may have cleared another object's way. */
  #progress: 'none' | 'change' | 'removal' = 'none';

  constructor(
    private readonly runtime: Runtime,
    private readonly hooks: SchedulerHooks,
  ) {
    this.queue = new KeyedQueue(
      {
        run: (key, turn) => this.#run(key, turn),
        excludes: (key) => this.#excludes(key),
        idle: () => this.#idle(),
      },
      runtime.options.continuous,
    );
  }

  /** Whether some object is only waiting for time to pass. */
  get waiting(): boolean {
    if (this.runtime.options.dryRun) return false;
    return [...this.#timers.keys()].some(({ outcome }) =>
      ['waiting', 'retrying', 'unreachable'].includes(outcome?.state ?? ''),
    );
  }

  trigger(entries: Iterable<Entry>, why: string, urgent?: boolean): void {
    const due = [...entries].filter(({ role }) => role !== 'unreadable');
    for (const { key } of due) this.queue.add(key, why, urgent ?? due.length <= FEW);
  }

  put(kind: Kind, manifest: Manifest, role: Role): Entry {
    const { entry, freed } = this.runtime.store.put(kind, manifest, role);
    this.#cancelTimer(entry);
    this.#wake([...freed, entry.key]);
    return entry;
  }

  drop(entry: Entry, removed: boolean): void {
    const { store, emit } = this.runtime;
    this.#cancelTimer(entry);
    this.#deferred.remove(entry);
    this.#wake([...store.drop(entry), entry.key]);
    emit({ type: 'forgotten', id: entry.id, removed });
  }

  publish(entry: Entry, outcome: Outcome): void {
    const report = entry.record(outcome, this.runtime.clock.now());
    if (report) this.runtime.emit({ type: 'report', report });
  }

  async droppedPasses(): Promise<void> {
    const dropped = [...this.#passes].filter(([entry]) => this.runtime.store.get(entry.key) !== entry);
    await Promise.all(dropped.map(([, pass]) => pass));
  }

  close(): Promise<void> {
    for (const entry of this.runtime.store.all()) {
      this.#cancelTimer(entry);
      entry.abort?.abort();
    }
    return this.queue.close();
  }

  #excludes(key: string): string[] {
    const entry = this.runtime.store.get(key);
    return entry?.kind.excludes?.(entry.manifest, this.runtime.catalog).map(keyOf) ?? [];
  }

  async #run(key: string, turn: Turn): Promise<void> {
    const { store, clock, emit } = this.runtime;
    const entry = store.get(key);
    if (!entry || entry.role === 'unreadable') return;
    this.#cancelTimer(entry);
    this.#deferred.remove(entry);
    if (this.#putOff(entry)) return;
    const { manifest } = entry;
    const started = performance.now();
    const abort = new AbortController();
    entry.abort = abort;
    const pass = new Pass(this.runtime, entry, turn, abort.signal, {
      changing: (outcome) => {
        if (!entry.leaving) entry.provides = outcome.provides;
        this.publish(entry, outcome);
      },
      slow: () => this.#answer(entry),
    });
    const running = pass.run();
    this.#passes.set(entry, running);
    const outcome = await running;
    this.#passes.delete(entry);
    entry.abort = undefined;
    if (pass.acted && store.get(key) !== entry) this.hooks.abandoned(entry);
    if (abort.signal.aborted) return;
    if (pass.brokeOff && entry.manifest === manifest) {
      // A step that fails can cause events, which would start it again at once, for ever.
      turn.absorbTriggers();
      entry.ignoreEventsUntil = clock.now() + ECHO_TIME;
    }
    emit({
      type: 'pass',
      id: entry.id,
      milliseconds: performance.now() - started,
      failed: isFailure(outcome),
    });
    this.#conclude(entry, outcome, pass.acted);
  }

  /** Whether another object must go first. The wait is silent, so that a status does not flicker. */
  #putOff(entry: Entry): boolean {
    const { store } = this.runtime;
    const first = entry.leaving ? store.goingBefore(entry) : undefined;
    if (first) {
      this.#deferred.add(first.name, entry);
      const message = `waiting for ${first.other.key} to be removed first`;
      this.publish(entry, { state: 'blocked', reason: DEPENDENCY_NOT_READY, message });
      return true;
    }
    const unusable = store
      .dependenciesOf(entry)
      .filter(({ role, answered, provides }) => role === 'wanted' && (!answered || provides === undefined));
    const cycle = unusable.length > 0 ? store.cycleThrough(entry) : undefined;
    const unanswered = unusable.find(({ answered }) => !answered);
    if (cycle) {
      const message = `it depends on itself: ${cycle.join(' → ')}`;
      this.#conclude(entry, { state: 'stalled', reason: 'DependencyCycle', message }, false);
    } else if (unanswered) this.#deferred.add(unanswered.key, entry);
    return cycle !== undefined || unanswered !== undefined;
  }

  #conclude(entry: Entry, result: Outcome, acted: boolean): void {
    const { store, options, session } = this.runtime;
    const hopeless =
      result.state === 'unreachable' && !options.continuous && (options.dryRun || !session.reached);
    const outcome: Outcome = hopeless ? { ...result, state: 'failed' } : result;
    const converged = outcome.state === 'converged';
    if (converged && entry.leaving) {
      this.#finishRemoval(entry, acted);
      return;
    }
    if (converged && acted && this.#progress === 'none') this.#progress = 'change';
    const news = isNews(entry, outcome, acted);
    entry.failures = isFailure(outcome) ? entry.failures + 1 : 0;
    entry.attempts = entry.outcome?.state === outcome.state ? entry.attempts + 1 : 1;
    this.publish(entry, outcome);
    this.#setTimer(entry, outcome);
    if (entry.leaving) {
      this.#makeWay(entry, outcome);
      return;
    }
    entry.provides = outcome.provides;
    // Those that have not had a pass are queued already, and should keep their own trigger.
    const readers = news ? [...store.readersOf(entry.key)] : [];
    this.#answer(entry);
    this.trigger(
      readers.filter((reader) => reader !== entry && (reader.outcome || reader.abort)),
      'dependency',
    );
  }

  #finishRemoval(entry: Entry, acted: boolean): void {
    this.#progress = acted || this.#progress === 'removal' ? 'removal' : 'change';
    this.drop(entry, true);
    this.trigger(this.runtime.store.readersOf(entry.key), 'dependency');
  }

  /** A removal that cannot finish does not keep the others from saying what is in their way. */
  #makeWay(entry: Entry, outcome: Outcome): void {
    const { store, options } = this.runtime;
    if (isStuck(outcome)) {
      this.#wake(store.refuse(entry));
      const followers = [...store.readersOf(entry.key)].filter(({ goesLast }) => goesLast);
      // They stay with it, so nothing should wait for them to let go.
      for (const follower of followers) store.stepAside(follower, true);
      // In a dry run they have planned as if it would go.
      if (options.dryRun) this.trigger(followers, 'dependency');
    } else if (options.dryRun || entry.goesLast) {
      if (store.liftRefusal(entry) && this.#progress === 'none') this.#progress = 'change';
      this.#wake(store.stepAside(entry, false));
    }
  }

  #answer(entry: Entry): void {
    entry.answered = true;
    this.#wake([entry.key]);
  }

  #wake(names: string[]): void {
    for (const name of names) this.trigger(this.#deferred.take(name), 'manifest');
  }

  #setTimer(entry: Entry, outcome: Outcome): void {
    const { dryRun, continuous = false } = this.runtime.options;
    const delay = delayAfter(outcome, entry.failures || entry.attempts, continuous);
    if (delay === undefined || (dryRun && !continuous)) return;
    const cancel = this.runtime.clock.after(delay, () => this.trigger([entry], 'retry', false));
    this.#timers.set(entry, cancel);
  }

  #cancelTimer(entry: Entry): void {
    this.#timers.get(entry)?.();
    this.#timers.delete(entry);
  }

  /** A change can free what a removal wanted gone, and a removal can free a name or an address. */
  #idle(): void {
    const progress = this.#progress;
    this.#progress = 'none';
    if (progress !== 'none' && !this.runtime.options.dryRun) {
      const helped = ({ leaving, outcome }: Entry): boolean =>
        leaving || (progress === 'removal' && (outcome?.state === 'failed' || outcome?.state === 'stalled'));
      this.trigger(this.runtime.store.all().filter(helped), 'dependency', false);
    }
    if (this.queue.isIdle) this.hooks.idle();
  }
}

/** Whether the objects that read this one must have another pass. */
function isNews(entry: Entry, outcome: Outcome, acted: boolean): boolean {
  return (
    (acted && !isFailure(outcome)) ||
    !isDeepStrictEqual(entry.provides, outcome.provides) ||
    (outcome.provides === undefined && entry.outcome?.state !== outcome.state)
  );
}
