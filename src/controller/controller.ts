/**
 * The controller of one host. It knows no kind: it keeps the manifests (state/), decides when each object gets a
 * pass (queue/), runs the pass (reconcile/) and words how it ended (status/). It also removes what has lost its
 * manifest (prune/), keeps other processes out (lock/) and runs work that is too long for a pass (jobs/).
 */
import type { DriverEvent } from '../driver/driver.js';
import { systemClock, within } from './clock.js';
import type { Engine, EngineEvent, EngineHealth, EngineHost, EngineOptions, ObjectReport } from './engine.js';
import { Lock } from './lock/lock.js';
import { Pruner } from './prune/pruner.js';
import { Scheduler } from './queue/scheduler.js';
import type { Runtime } from './runtime.js';
import { Session } from './session.js';
import type { ScopedState, SourceState } from './source.js';
import { Catalog, type Revision } from './state/catalog.js';
import type { Entry } from './state/entry.js';
import { Inventory } from './state/inventory.js';
import { ObjectStore } from './state/store.js';
import {
  DEPENDENCY_NOT_READY,
  Failure,
  LOCKED,
  NOT_SEEN,
  type Outcome,
  SOURCE_NOT_STILL,
  UNREADABLE,
} from './status/outcome.js';

export const DEFAULT_RESYNC_INTERVAL = 300_000;
/** A call that is on its way cannot be taken back, and a stop does not wait longer than this for it. */
const STOP_GRACE = 1_000;

const STANDBY_INTERVAL = 1_000;

/** The engine for one host, with what a fleet needs of it. */
export interface HostEngine extends Engine {
  update(state: ScopedState): void;
  /** Whether `settled` would resolve now. */
  readonly isAtRest: boolean;
  report(key: string): ObjectReport | undefined;
  /** What the conditions in that report were made from. */
  outcome(key: string): Outcome | undefined;
  /** For a change that is made from outside. Throws if another process has the host. */
  takeLock(): Promise<void>;
  /** Resolves once no pass runs of an object that the latest state has taken away. */
  droppedPasses(): Promise<void>;
}

/** `onRest` is called whenever `isAtRest` may have become true. */
export function createController(options: EngineOptions, onRest?: () => void): HostEngine {
  return new Controller(options, onRest);
}

class Controller implements HostEngine {
  readonly #runtime: Runtime;
  readonly #scheduler: Scheduler;
  readonly #pruner: Pruner | undefined;
  readonly #listeners = new Set<(event: EngineEvent) => void>();
  #awaitingRest: Array<() => void> = [];
  #phase: 'new' | 'starting' | 'running' | 'refused' | 'stopped' = 'new';
  /** Of the next full pass, or the next try for the lock. */
  #cancelTimer: (() => void) | undefined;

  constructor(
    options: EngineOptions,
    private readonly onRest?: () => void,
  ) {
    const { driver, owner, kinds, dryRun, continuous, prune } = options;
    const clock = options.clock ?? systemClock;
    this.#runtime = {
      options,
      clock,
      lock: dryRun ? undefined : new Lock(options, clock),
      catalog: new Catalog(),
      store: new ObjectStore(kinds),
      inventory: new Inventory(driver, owner),
      session: new Session(driver, dryRun && !continuous ? undefined : (event) => this.#hear(event)),
      emit: (event) => {
        for (const listener of this.#listeners) listener(event);
      },
    };
    const onIdle = (): void => this.#noticeRest();
    this.#scheduler = new Scheduler(this.#runtime, {
      idle: onIdle,
      abandoned: ({ kind }) => {
        this.#runtime.inventory.forget(kind);
        void this.#pruner?.review(true);
      },
    });
    this.#pruner = prune && new Pruner(this.#runtime, prune, this.#scheduler, onIdle);
  }

  update(state: ScopedState): void {
    if (this.#phase === 'stopped') return;
    const { catalog, store } = this.#runtime;
    const released = catalog.state?.outOfScope?.size !== state.outOfScope?.size;
    const revisions = catalog.update(state);
    const revised = revisions.flatMap((revision) => this.#apply(revision) ?? []);
    this.#reportUnreadable(state);
    if (state.still) for (const entry of store.all()) entry.stillSpec = entry.manifest.spec;
    if (this.#phase === 'new') void this.#start();
    if (this.#phase !== 'running') return;
    this.#scheduler.trigger(revised, 'manifest');
    // A manifest that is only hidden reads as before, and one that is being applied tells its readers after.
    const names = revisions
      .filter(({ desired }) => desired?.role !== 'unreadable')
      .flatMap(({ key, kind }) => [key, kind]);
    const readers = new Set([...new Set(names)].flatMap((name) => [...store.readersOf(name)]));
    this.#scheduler.trigger(readers, 'dependency');
    const heldBySource = ({ outcome }: Entry): boolean =>
      outcome?.reason === SOURCE_NOT_STILL ? state.still : outcome?.reason === DEPENDENCY_NOT_READY;
    this.#scheduler.trigger(store.all().filter(heldBySource), 'manifest');
    const mayPruneOthers = this.#pruner?.obstacle !== undefined || store.all().some(({ leaving }) => leaving);
    void this.#pruner?.review(released || revisions.some(({ desired }) => !desired || mayPruneOthers));
    this.#noticeRest();
  }

  reports(): ObjectReport[] {
    // A run that was refused has looked at nothing, and its one obstacle says why.
    if (this.#phase === 'refused') return [];
    const now = this.#runtime.clock.now();
    return this.#runtime.store.inOrder().map((entry) => entry.report(now));
  }

  report(key: string): ObjectReport | undefined {
    const { store, clock } = this.#runtime;
    return this.#phase === 'refused' ? undefined : store.get(key)?.report(clock.now());
  }

  outcome(key: string): Outcome | undefined {
    const entry = this.#phase === 'refused' ? undefined : this.#runtime.store.get(key);
    return entry && (entry.outcome ?? NOT_SEEN);
  }

  async takeLock(): Promise<void> {
    const { lock } = this.#runtime;
    if (lock?.obstacle && this.#phase !== 'running') throw new Failure(LOCKED, lock.obstacle);
    if (lock?.acquired === false) await lock.take();
  }

  droppedPasses(): Promise<void> {
    return this.#scheduler.droppedPasses();
  }

  health(): EngineHealth {
    const refusal = this.#runtime.lock?.obstacle;
    // Once it runs, the lock is in the way only of objects that need a change.
    const locked =
      refusal && (this.#phase !== 'running' || this.#refusedEntries().length > 0) ? refusal : undefined;
    return {
      loaded: this.#runtime.catalog.state !== undefined,
      connected: this.#runtime.session.connected,
      queued: this.#scheduler.queue.size,
      obstacles: [locked, this.#pruner?.obstacle].filter((obstacle) => obstacle !== undefined),
    };
  }

  hosts(): EngineHost[] {
    const { options, session } = this.#runtime;
    return [{ uri: options.driver.uri, driver: session.connected ? options.driver : undefined }];
  }

  subscribe(listener: (event: EngineEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  settled(): Promise<void> {
    return new Promise((resolve) => {
      this.#awaitingRest.push(resolve);
      this.#noticeRest();
    });
  }

  async stop(): Promise<void> {
    this.#phase = 'stopped';
    this.#cancelTimer?.();
    this.#pruner?.close();
    const { session, lock } = this.#runtime;
    session.close();
    await within(systemClock, STOP_GRACE, this.#scheduler.close());
    if (lock) await within(systemClock, STOP_GRACE, lock.release()).catch(() => undefined);
    this.#noticeRest();
  }

  async #start(): Promise<void> {
    const { session, store } = this.#runtime;
    this.#phase = 'starting';
    // If the host cannot be reached, each object's pass says so.
    await session.info().catch(() => undefined);
    if (!(await this.#reserveLock())) return;
    // The guards must count the owner's objects before this run adds any.
    await this.#pruner?.review(true);
    if (this.#phase !== 'starting') return;
    this.#phase = 'running';
    this.#scheduler.trigger(store.inOrder(), 'manifest', false);
    this.#planResync();
    this.#noticeRest();
  }

  /** A one-shot run gives up where another process has the lock, and a continuous one stands by. */
  async #reserveLock(): Promise<boolean> {
    const { lock, options, clock, emit } = this.#runtime;
    const known = lock?.obstacle;
    if (!lock || (await lock.reserve())) return true;
    if (this.#phase === 'stopped') return false;
    if (lock.obstacle && lock.obstacle !== known)
      emit({ type: 'notice', level: 'error', message: lock.obstacle });
    if (options.continuous) this.#cancelTimer = clock.after(STANDBY_INTERVAL, () => void this.#start());
    else this.#phase = 'refused';
    this.#noticeRest();
    return false;
  }

  async #reviewLock(): Promise<void> {
    // If the marker cannot be read the connection is gone, and its return brings another review.
    if (!(await this.#runtime.lock?.review().catch(() => false))) return;
    this.#scheduler.trigger(this.#refusedEntries(), 'retry');
  }

  #refusedEntries(): Entry[] {
    return this.#runtime.store.all().filter(({ outcome }) => outcome?.reason === LOCKED);
  }

  /** Gives the entry, if it needs a pass. A manifest of no known kind is there only to be read. */
  #apply({ key, kind: name, desired }: Revision): Entry | undefined {
    const { store, inventory } = this.#runtime;
    const kind = store.kindOf(name);
    if (kind && desired) return this.#scheduler.put(kind, desired.manifest, desired.role);
    const entry = store.get(key);
    if (!entry) return undefined;
    inventory.forget(entry.kind);
    this.#pruner?.noteDropped(entry);
    this.#scheduler.drop(entry, false);
    return undefined;
  }

  #reportUnreadable({ problems }: SourceState): void {
    if (problems.length === 0) return;
    for (const entry of this.#runtime.store.all().filter(({ role }) => role === 'unreadable'))
      this.#scheduler.publish(entry, UNREADABLE);
  }

  #hear(event: DriverEvent): void {
    const { store, options, lock, emit } = this.#runtime;
    if (this.#phase !== 'running') return;
    if (event.type === 'reconnected' || ('name' in event && event.name === lock?.uuid))
      void this.#reviewLock();
    if (event.type === 'disconnected') {
      // The marker may not outlive the daemon, so it is checked before the next change.
      if (lock) lock.acquired = false;
      emit({
        type: 'notice',
        level: 'warn',
        message: `lost the connection to libvirt: ${event.error.message}`,
      });
      if (options.continuous) this.#scheduler.trigger(store.all(), 'event: disconnected', false);
    } else if (event.type === 'reconnected') {
      emit({ type: 'notice', level: 'info', message: 'connected to libvirt again' });
      const unfinished = ({ outcome }: Entry): boolean =>
        options.continuous || outcome?.state !== 'converged';
      this.#scheduler.trigger(store.all().filter(unfinished), 'event: reconnected', false);
      void this.#pruner?.review(options.continuous === true);
    } else {
      const watchers = [...store.watchersOf(event)]
        .flatMap((entry) => [entry, ...(entry.kind.sharesEvents ? store.readersOf(entry.key) : [])])
        .filter((entry) => this.#heeds(entry));
      this.#scheduler.trigger(watchers, `event: ${event.type} ${event.name} ${event.detail}`);
    }
  }

  #heeds({ outcome, ignoreEventsUntil }: Entry): boolean {
    const { options, clock } = this.#runtime;
    // A one-shot run reads back what it does, and has no use for an event that it is not waiting for.
    if (!options.continuous) return outcome?.state === 'waiting';
    return clock.now() >= ignoreEventsUntil;
  }

  #planResync(): void {
    const { options, clock, store } = this.#runtime;
    if (!options.continuous) return;
    this.#cancelTimer = clock.after(options.resyncInterval ?? DEFAULT_RESYNC_INTERVAL, () => {
      const notBackingOff = store.inOrder().filter(({ outcome }) => outcome?.state !== 'failed');
      this.#scheduler.trigger(notBackingOff, 'resync', false);
      void this.#pruner?.review(true);
      this.#planResync();
    });
  }

  #noticeRest(): void {
    this.onRest?.();
    if (this.#awaitingRest.length === 0 || !this.isAtRest) return;
    for (const resolve of this.#awaitingRest.splice(0)) resolve();
  }

  get isAtRest(): boolean {
    if (this.#phase !== 'running') return this.#phase === 'stopped' || this.#phase === 'refused';
    const { queue, waiting } = this.#scheduler;
    return queue.isIdle && !waiting && !this.#pruner?.busy && this.#runtime.catalog.state?.still === true;
  }
}
