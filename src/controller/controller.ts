import type { DriverEvent } from '../driver/driver.js';
import { systemClock, within } from './clock.js';
import type { Engine, EngineEvent, EngineHealth, EngineHost, EngineOptions, ObjectReport } from './engine.js';
import { Host } from './host.js';
import { Lock } from './lock/lock.js';
import { Pruner } from './prune/pruner.js';
import { Scheduler } from './queue/scheduler.js';
import type { SourceState } from './source.js';
import { Catalog, type Revision } from './state/catalog.js';
import type { Entry } from './state/entry.js';
import { Inventory } from './state/inventory.js';
import { Roster } from './state/roster.js';
import { DEPENDENCY_NOT_READY, Failure, LOCKED, SOURCE_NOT_STILL, UNREADABLE } from './status/outcome.js';
import type { World } from './world.js';

export const DEFAULT_RESYNC_INTERVAL = 300_000;
/** A call that is on its way cannot be taken back, and a stop does not wait longer than this for it. */
const STOP_GRACE = 1_000;

const STANDBY_INTERVAL = 1_000;

/** The engine for one host, with what a fleet needs of it. */
export interface HostEngine extends Engine {
  /** Whether `settled` would resolve now. */
  readonly isAtRest: boolean;
  report(key: string): ObjectReport | undefined;
  /** For a change that is made from outside. Throws if another process has the host. */
  takeLock(): Promise<void>;
  /** Resolves once no pass runs of an object that the latest state has taken away. */
  droppedPasses(): Promise<void>;
}

export function createController(options: EngineOptions): HostEngine {
  return new Controller(options);
}

class Controller implements HostEngine {
  readonly #world: World;
  readonly #scheduler: Scheduler;
  readonly #pruner: Pruner | undefined;
  readonly #listeners = new Set<(event: EngineEvent) => void>();
  #awaitingRest: Array<() => void> = [];
  #phase: 'new' | 'starting' | 'running' | 'refused' | 'stopped' = 'new';
  /** Of the next full pass, or the next try for the lock. */
  #cancelTimer: (() => void) | undefined;

  constructor(options: EngineOptions) {
    const { driver, owner, kinds, dryRun, continuous, prune } = options;
    const clock = options.clock ?? systemClock;
    this.#world = {
      options,
      clock,
      lock: dryRun ? undefined : new Lock(options, clock),
      catalog: new Catalog(),
      roster: new Roster(kinds),
      inventory: new Inventory(driver, owner),
      host: new Host(driver, dryRun && !continuous ? undefined : (event) => this.#hear(event)),
      emit: (event) => {
        for (const listener of this.#listeners) listener(event);
      },
    };
    const onIdle = (): void => this.#noticeRest();
    this.#scheduler = new Scheduler(this.#world, {
      idle: onIdle,
      abandoned: ({ kind }) => {
        this.#world.inventory.forget(kind);
        void this.#pruner?.review(true);
      },
    });
    this.#pruner = prune && new Pruner(this.#world, prune, this.#scheduler, onIdle);
  }

  update(state: SourceState): void {
    if (this.#phase === 'stopped') return;
    const { catalog, roster } = this.#world;
    const released = catalog.state?.withheld?.size !== state.withheld?.size;
    const revisions = catalog.update(state);
    const revised = revisions.flatMap((revision) => this.#apply(revision) ?? []);
    this.#reportDoubts(state);
    if (state.still) for (const entry of roster.all()) entry.stillSpec = entry.manifest.spec;
    if (this.#phase === 'new') void this.#start();
    if (this.#phase !== 'running') return;
    this.#scheduler.trigger(revised, 'manifest');
    // A manifest that is only hidden reads as before, and one that is being applied tells its readers after.
    const names = revisions
      .filter(({ listing }) => listing?.role !== 'doubtful')
      .flatMap(({ key, kind }) => [key, kind]);
    const readers = new Set([...new Set(names)].flatMap((name) => [...roster.readersOf(name)]));
    this.#scheduler.trigger(readers, 'dependency');
    const heldBySource = ({ outcome }: Entry): boolean =>
      outcome?.reason === SOURCE_NOT_STILL ? state.still : outcome?.reason === DEPENDENCY_NOT_READY;
    this.#scheduler.trigger(roster.all().filter(heldBySource), 'manifest');
    const mayPruneOthers =
      this.#pruner?.obstacle !== undefined || roster.all().some(({ leaving }) => leaving);
    void this.#pruner?.review(released || revisions.some(({ listing }) => !listing || mayPruneOthers));
    this.#noticeRest();
  }

  reports(): ObjectReport[] {
    // A run that was refused has looked at nothing, and its one obstacle says why.
    if (this.#phase === 'refused') return [];
    const now = this.#world.clock.now();
    return this.#world.roster.inOrder().map((entry) => entry.report(now));
  }

  report(key: string): ObjectReport | undefined {
    const { roster, clock } = this.#world;
    return this.#phase === 'refused' ? undefined : roster.get(key)?.report(clock.now());
  }

  async takeLock(): Promise<void> {
    const { lock } = this.#world;
    if (lock?.obstacle && this.#phase !== 'running') throw new Failure(LOCKED, lock.obstacle);
    if (lock?.held === false) await lock.take();
  }

  droppedPasses(): Promise<void> {
    return this.#scheduler.droppedPasses();
  }

  health(): EngineHealth {
    const refusal = this.#world.lock?.obstacle;
    // Once it runs, the lock is in the way only of objects that need a change.
    const locked =
      refusal && (this.#phase !== 'running' || this.#refusedEntries().length > 0) ? refusal : undefined;
    return {
      loaded: this.#world.catalog.state !== undefined,
      connected: this.#world.host.connected,
      queued: this.#scheduler.queue.size,
      obstacles: [locked, this.#pruner?.obstacle].filter((obstacle) => obstacle !== undefined),
    };
  }

  hosts(): EngineHost[] {
    const { options, host } = this.#world;
    return [{ uri: options.driver.uri, driver: host.connected ? options.driver : undefined }];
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
    const { host, lock } = this.#world;
    host.close();
    await within(systemClock, STOP_GRACE, this.#scheduler.close());
    if (lock) await within(systemClock, STOP_GRACE, lock.release()).catch(() => undefined);
    this.#noticeRest();
  }

  async #start(): Promise<void> {
    const { host, roster } = this.#world;
    this.#phase = 'starting';
    // If the host cannot be reached, each object's pass says so.
    await host.info().catch(() => undefined);
    if (!(await this.#claimLock())) return;
    // The guards must count the owner's objects before this run adds any.
    await this.#pruner?.review(true);
    if (this.#phase !== 'starting') return;
    this.#phase = 'running';
    this.#scheduler.trigger(roster.inOrder(), 'manifest', false);
    this.#planResync();
    this.#noticeRest();
  }

  /** A one-shot run gives up where another process has the lock, and a continuous one stands by. */
  async #claimLock(): Promise<boolean> {
    const { lock, options, clock, emit } = this.#world;
    const known = lock?.obstacle;
    if (!lock || (await lock.claim())) return true;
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
    if (!(await this.#world.lock?.review().catch(() => false))) return;
    this.#scheduler.trigger(this.#refusedEntries(), 'retry');
  }

  #refusedEntries(): Entry[] {
    return this.#world.roster.all().filter(({ outcome }) => outcome?.reason === LOCKED);
  }

  /** Gives the entry, if it needs a pass. A manifest of no known kind is there only to be read. */
  #apply({ key, kind: name, listing }: Revision): Entry | undefined {
    const { roster, inventory } = this.#world;
    const kind = roster.kindOf(name);
    if (kind && listing) return this.#scheduler.put(kind, listing.manifest, listing.role);
    const entry = roster.get(key);
    if (!entry) return undefined;
    inventory.forget(entry.kind);
    this.#pruner?.noteDropped(entry);
    this.#scheduler.drop(entry, false);
    return undefined;
  }

  #reportDoubts({ problems }: SourceState): void {
    if (problems.length === 0) return;
    for (const entry of this.#world.roster.all().filter(({ role }) => role === 'doubtful'))
      this.#scheduler.publish(entry, UNREADABLE);
  }

  #hear(event: DriverEvent): void {
    const { roster, options, lock, emit } = this.#world;
    if (this.#phase !== 'running') return;
    if (event.type === 'reconnected' || ('name' in event && event.name === lock?.uuid))
      void this.#reviewLock();
    if (event.type === 'disconnected') {
      // The marker may not outlive the daemon, so it is checked before the next change.
      if (lock) lock.held = false;
      emit({
        type: 'notice',
        level: 'warn',
        message: `lost the connection to libvirt: ${event.error.message}`,
      });
      if (options.continuous) this.#scheduler.trigger(roster.all(), 'event: disconnected', false);
    } else if (event.type === 'reconnected') {
      emit({ type: 'notice', level: 'info', message: 'connected to libvirt again' });
      const unfinished = ({ outcome }: Entry): boolean =>
        options.continuous || outcome?.state !== 'converged';
      this.#scheduler.trigger(roster.all().filter(unfinished), 'event: reconnected', false);
      void this.#pruner?.review(options.continuous === true);
    } else {
      const watchers = [...roster.watchersOf(event)]
        .flatMap((entry) => [entry, ...(entry.kind.sharesEvents ? roster.readersOf(entry.key) : [])])
        .filter((entry) => this.#heeds(entry));
      this.#scheduler.trigger(watchers, `event: ${event.type} ${event.name} ${event.detail}`);
    }
  }

  #heeds({ outcome, deafUntil }: Entry): boolean {
    const { options, clock } = this.#world;
    // A one-shot run reads back what it does, and has no use for an event that it is not waiting for.
    if (!options.continuous) return outcome?.state === 'waiting';
    return clock.now() >= deafUntil;
  }

  #planResync(): void {
    const { options, clock, roster } = this.#world;
    if (!options.continuous) return;
    this.#cancelTimer = clock.after(options.resyncInterval ?? DEFAULT_RESYNC_INTERVAL, () => {
      const notBackingOff = roster.inOrder().filter(({ outcome }) => outcome?.state !== 'failed');
      this.#scheduler.trigger(notBackingOff, 'resync', false);
      void this.#pruner?.review(true);
      this.#planResync();
    });
  }

  #noticeRest(): void {
    if (this.#awaitingRest.length === 0 || !this.isAtRest) return;
    for (const resolve of this.#awaitingRest.splice(0)) resolve();
  }

  get isAtRest(): boolean {
    if (this.#phase !== 'running') return this.#phase === 'stopped' || this.#phase === 'refused';
    const { queue, waiting } = this.#scheduler;
    return queue.isIdle && !waiting && !this.#pruner?.busy && this.#world.catalog.state?.still === true;
  }
}
