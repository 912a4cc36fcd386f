import { setTimeout as sleep } from 'node:timers/promises';
import { keyOf } from '../api/manifest.js';
import { systemClock, within } from '../controller/clock.js';
import { DEFAULT_RESYNC_INTERVAL } from '../controller/controller.js';
import type { Engine, EngineEvent, EngineHealth, EngineHost, ObjectReport } from '../controller/engine.js';
import type { SourceState } from '../controller/source.js';
import { Catalog } from '../controller/state/catalog.js';
import type { HostInfo } from '../driver/driver.js';
import { Board } from './board.js';
import { Crew } from './crew.js';
import { Layout } from './layout.js';
import { Ledger } from './ledger.js';
import { machineOf } from './machine.js';
import type { Member } from './member.js';
import { migrator } from './migration/index.js';
import { Mover } from './mover.js';
import type { FleetOptions } from './options.js';
import type { Scene } from './scene.js';
import { Ties } from './ties.js';

const SHORTEST_PAUSE = 5;
/** However large the fleet is, laying it out takes at most about a fifth of the time. */
const REST_FACTOR = 4;
const SETTLE_POLL = 10;
/** A move that is not called off by then is ended by the next run. */
const STOP_GRACE = 1_500;

/** The engine for many hosts: it decides where things go, and one controller for each host does the rest. */
export class Fleet implements Engine {
  readonly #ledger: Ledger;
  readonly #catalog = new Catalog();
  readonly #crew: Crew;
  readonly #mover: Mover;
  readonly #board: Board;
  readonly #listeners = new Set<(event: EngineEvent) => void>();
  readonly #staged = new Set<string>();
  readonly #sightings = new Map<string, string>();
  #ties: Ties;
  #layout: Layout | undefined;
  #isLayoutDue = false;
  #pause = SHORTEST_PAUSE;
  #timer: NodeJS.Timeout | undefined;
  #cancelResync: (() => void) | undefined;
  #stopped = false;

  constructor(private readonly options: FleetOptions) {
    const emit = (event: EngineEvent): void => this.#emit(event);
    const scene = (): Scene => this.#scene();
    this.#ledger = new Ledger(options.owner);
    this.#ties = new Ties(this.#catalog, options.kinds);
    this.#crew = new Crew(options, {
      scene,
      changed: () => this.#soon(true),
      heard: (member, event) => this.#hear(member, event),
    });
    this.#mover = new Mover({
      options,
      migrator: options.migrator ?? migrator,
      scene,
      emit,
      relayout: () => this.#work(true),
      touched: (key) => this.#touch(key),
    });
    this.#board = new Board(options, this.#mover, emit);
    this.#planResync();
  }

  update(state: SourceState): void {
    if (this.#stopped) return;
    this.#catalog.update(state);
    this.#ties = new Ties(this.#catalog, this.options.kinds);
    this.#crew.muster(this.#catalog);
    this.#work(true);
  }

  reports(): ObjectReport[] {
    this.#board.flush();
    return this.#board.all();
  }

  health(): EngineHealth {
    const { members } = this.#crew;
    const healths = members.flatMap(({ name, controller }) =>
      controller ? { name, ...controller.health() } : [],
    );
    return {
      loaded: this.#catalog.state !== undefined,
      // One host that is down must not take the process out of service for the others.
      connected: members.length === 0 || members.some(({ up }) => up),
      queued: healths.reduce((sum, { queued }) => sum + queued, 0),
      obstacles: healths.flatMap(({ name, obstacles }) => obstacles.map((text) => `Host/${name}: ${text}`)),
    };
  }

  hosts(): EngineHost[] {
    return this.#crew.members.map(({ name, spec, up, link, fenced }) => ({
      name,
      uri: spec.uri,
      driver: up ? link.driver : undefined,
      fenced,
    }));
  }

  /** The one host that this process drove before there were Hosts has Domains, and must be one of them. */
  rememberLoneHost(info: HostInfo | undefined): void {
    this.#ledger.remember(info ? machineOf(info) : { uuid: '', hostname: 'lone-host' });
  }

  subscribe(listener: (event: EngineEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Rest takes many parts at one moment, so it is looked for rather than announced. */
  async settled(): Promise<void> {
    while (!this.#stopped && !this.#isAtRest()) await sleep(SETTLE_POLL);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#cancelResync?.();
    await within(systemClock, STOP_GRACE, this.#mover.stop());
    await this.#crew.close();
  }

  #scene(): Scene {
    const { members, foreign } = this.#crew;
    const catalog = this.#catalog;
    const unreadable = (catalog.state?.problems ?? []).flatMap(({ object }) =>
      object?.startsWith('Host/') && !catalog.has(object) ? object.slice('Host/'.length) : [],
    );
    return {
      catalog,
      ties: this.#ties,
      ledger: this.#ledger,
      members,
      foreign,
      unreadable,
      sightings: this.#sightings,
      isRecovered: (key) => this.#mover.isRecovered(key),
    };
  }

  #soon(isLayoutDue: boolean): void {
    this.#isLayoutDue ||= isLayoutDue;
    if (!this.#stopped) this.#timer ??= setTimeout(() => this.#work(false), this.#pause);
  }

  #work(isLayoutDue: boolean): void {
    const { state } = this.#catalog;
    if (this.#stopped || !state) return;
    const started = performance.now();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (isLayoutDue || this.#isLayoutDue) this.#layOut(state);
    this.#mover.pump();
    this.#board.flush();
    this.#pause = Math.max(SHORTEST_PAUSE, (performance.now() - started) * REST_FACTOR);
  }

  #layOut(state: SourceState): void {
    this.#isLayoutDue = false;
    this.#crew.review();
    const scene = this.#scene();
    const { members, foreign, unreadable } = scene;
    this.#ledger.review(members, new Set([...foreign.map(({ metadata }) => metadata.name), ...unreadable]));
    this.#ledger.volumes.review(scene);
    this.#noteSightings();
    this.#mover.reconsider();
    const before = this.#layout?.routes;
    const layout = new Layout(scene, this.#mover, {
      courseOf: (key) => before?.get(key),
      staged: this.#staged,
    });
    this.#layout = layout;
    this.#board.show(layout, members);
    this.#crew.dispatch(layout, state, (route, member) => this.#board.isRemovedFrom(route, member));
    this.#mover.take(layout.jobs);
    const mayWrite = !this.options.dryRun && !members.some(({ pending }) => pending);
    if (mayWrite) this.#ledger.write(members, () => this.#soon(true));
  }

  #noteSightings(): void {
    for (const { name, up, link } of this.#crew.members)
      if (up) for (const key of link.census?.owned.keys() ?? []) this.#sightings.set(key, name);
    for (const key of this.#sightings.keys()) if (!this.#catalog.has(key)) this.#sightings.delete(key);
  }

  #hear(member: Member, event: EngineEvent): void {
    const host = member.name;
    switch (event.type) {
      case 'notice':
        this.#emit({ ...event, message: `Host/${host}: ${event.message}` });
        break;
      case 'report':
        this.#touch(event.report.key);
        break;
      case 'forgotten':
        if (event.removed) this.#board.noteRemoval(keyOf(event.id), member);
        this.#touch(keyOf(event.id));
        break;
      case 'change':
        // Not every hypervisor has events for all that it does.
        if (event.phase !== 'started') member.link.refreshSoon();
        this.#emit({ ...event, change: { ...event.change, host } });
        break;
      default:
        this.#touch(keyOf(event.id));
        this.#emit(event);
    }
  }

  #touch(key: string): void {
    this.#board.touch(key);
    this.#soon(false);
  }

  #emit(event: EngineEvent): void {
    for (const listener of this.#listeners) listener(event);
  }

  #planResync(): void {
    const { continuous, clock = systemClock, resyncInterval = DEFAULT_RESYNC_INTERVAL } = this.options;
    if (!continuous) return;
    this.#cancelResync = clock.after(resyncInterval, () => {
      for (const { link, up } of this.#crew.members) if (up) link.resurvey();
      this.#planResync();
    });
  }

  #isAtRest(): boolean {
    const isQuiet = ({ link, controller }: Member): boolean => !link.busy && (controller?.isAtRest ?? true);
    const isBusy = this.#timer !== undefined || this.#mover.busy || this.#ledger.busy;
    return this.#catalog.state?.still === true && !isBusy && this.#crew.members.every(isQuiet);
  }
}
