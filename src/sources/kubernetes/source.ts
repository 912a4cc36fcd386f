import { setMaxListeners } from 'node:events';
import { keyOf } from '../../api/manifest.js';
import type { Status } from '../../api/status.js';
import type { Engine, EngineEvent } from '../../controller/engine.js';
import type { ApiClient } from './client.js';
import { DeletionCheck } from './deletions.js';
import { happeningOf, Recorder } from './events.js';
import { judge, type Rules } from './judge.js';
import { Mirror } from './mirror.js';
import { type ClusterObject, keyOfObject, ownResources } from './resources.js';
import { newTroubles } from './status.js';
import { Stores } from './stores.js';
import { Tracked } from './tracked.js';
import { Writer } from './writer.js';

/** Changes that come within this time of the first are judged together. */
const BATCH_TIME = 20;
/** However many objects there are, judging them takes at most about a fifth of the time. */
const REST_FACTOR = 4;

export type Notify = (level: 'info' | 'warn' | 'error', message: string) => void;

export interface SourceOptions extends Rules {
  client: ApiClient;
  notify: Notify;
  /** Other operators drive some of the Hosts, and their statuses tell where objects are. */
  isSharded?: boolean;
}

export interface SourceHealth {
  /** Whether every kind has been listed whole, and the engine has been told. */
  loaded: boolean;
  /** The reads and writes that are failing now. */
  faults: string[];
}

/** Feeds an engine from the cluster, and writes back what the engine makes of it, until it is closed. */
export class ClusterSource {
  readonly #stop = new AbortController();
  /** By key. An object that comes back with another uid gets a new `Tracked`, and the old one is `gone`. */
  readonly #tracked = new Map<string, Tracked>();
  readonly #mirrors: Mirror[];
  readonly #stores: Stores;
  readonly #writer: Writer;
  readonly #recorder: Recorder;
  readonly #deletions: DeletionCheck;
  readonly #unsubscribe: () => void;
  /** Set while a judgement is due, so that there is never more than one. */
  #timer: NodeJS.Timeout | undefined;
  #batchTime = BATCH_TIME;
  #loaded = false;
  /** Those that have been logged and still last, so that none is logged twice. */
  #faults: string[] = [];

  constructor(
    private readonly engine: Pick<Engine, 'update' | 'subscribe'>,
    private readonly options: SourceOptions,
  ) {
    const { client, notify } = options;
    const { signal } = this.#stop;
    setMaxListeners(0, signal);
    const wroteStatus = (before: ClusterObject, status: Status): void => this.#recordTroubles(before, status);
    this.#writer = new Writer(client, { wroteStatus, faulted: () => this.#logFaults() }, signal);
    this.#recorder = new Recorder(client, (message) => notify('warn', message), signal);
    this.#deletions = new DeletionCheck(client, (released) => this.#release(released), signal);
    this.#stores = new Stores(client, () => this.#judgeSoon());
    this.#mirrors = ownResources.map((resource) => {
      const mirror: Mirror = new Mirror(
        client,
        { resource, onChange: (keys) => this.#sync(mirror, keys), onHealth: () => this.#judgeSoon() },
        signal,
      );
      return mirror;
    });
    this.#unsubscribe = engine.subscribe((event) => this.#hear(event));
  }

  health(): SourceHealth {
    const parts = [...this.#mirrors, ...this.#stores.mirrors, this.#writer, this.#deletions];
    return { loaded: this.#loaded, faults: parts.flatMap(({ fault }) => fault ?? []) };
  }

  close(): void {
    this.#stop.abort();
    this.#unsubscribe();
    this.#stores.follow([]);
    clearTimeout(this.#timer);
  }

  #sync(mirror: Mirror, keys: string[]): void {
    const edited = keys.filter((key) => this.#track(key, mirror.objects.get(key)));
    if (edited.length > 0) this.#judgeSoon();
  }

  /** Gives whether the engine may have to hear of it. */
  #track(key: string, object: ClusterObject | undefined): boolean {
    const known = this.#tracked.get(key);
    if (known && known.object.metadata.uid === object?.metadata.uid) {
      const changedHost = known.object.status?.host !== object.status?.host;
      const edited = known.update(object) || (changedHost && this.options.isSharded === true);
      this.#writer.review(known);
      return edited;
    }
    if (known) known.gone = true;
    if (object) this.#tracked.set(key, new Tracked(object));
    else this.#tracked.delete(key);
    return true;
  }

  #judgeSoon(): void {
    if (this.#stop.signal.aborted) return;
    this.#timer ??= setTimeout(() => {
      const started = performance.now();
      this.#timer = undefined;
      this.#judge();
      this.#logFaults();
      this.#batchTime = Math.max(BATCH_TIME, (performance.now() - started) * REST_FACTOR);
    }, this.#batchTime);
  }

  #judge(): void {
    if (!this.#mirrors.every(({ loaded }) => loaded)) return;
    const objects = [...this.#tracked.values()].filter(({ finished }) => !finished);
    for (const tracked of objects)
      if (tracked.terminating && tracked.deletion === 'unchecked') this.#deletions.check(tracked);
    const before = objects.map(({ verdict }) => verdict?.is);
    const state = judge(objects, this.options, this.#stores);
    if (!state) return;
    if (!this.#loaded) this.options.notify('info', `Read ${objects.length} objects from the cluster`);
    this.#loaded = true;
    this.engine.update(state);
    objects.forEach((tracked, index) => {
      if (!tracked.given || before[index] !== 'accepted') this.#writer.review(tracked);
    });
  }

  #release(released: Tracked[]): void {
    for (const tracked of released) {
      this.options.notify('warn', `${tracked.key} is left on the host, since its CRD is being deleted`);
      this.#writer.review(tracked);
    }
    this.#judgeSoon();
  }

  #hear(event: EngineEvent): void {
    if (event.type === 'notice') return;
    const tracked = this.#tracked.get(event.type === 'report' ? event.report.key : keyOf(event.id));
    if (!tracked) return;
    if (event.type === 'change' && event.phase !== 'started')
      this.#recorder.record(tracked.object, happeningOf(event));
    // The engine may be speaking of one that it may not act on, or of an earlier object of this name.
    if (!tracked.given) return;
    if (event.type === 'report' && event.report.manifest.metadata.uid === tracked.object.metadata.uid) {
      tracked.reported = event.report.status;
      this.#writer.review(tracked);
    } else if (event.type === 'forgotten' && event.removed && tracked.deletion === 'confirmed') {
      tracked.deletion = 'done';
      this.#writer.review(tracked);
    } else if (event.type === 'forgotten') {
      // Another operator's shard has it now, and writes its status.
      tracked.reported = undefined;
    }
  }

  #recordTroubles(before: ClusterObject, status: Status): void {
    const key = keyOfObject(before);
    for (const { type, reason, message } of newTroubles(status, before.status)) {
      this.#recorder.record(before, {
        type: 'Warning',
        reason: type === 'RestartRequired' ? type : reason,
        message,
      });
      // The engine logs the troubles of the objects that it has.
      if (!this.#tracked.get(key)?.given)
        this.options.notify('error', `${key} is ${type} (${reason}): ${message}`);
    }
  }

  #logFaults(): void {
    if (this.#stop.signal.aborted) return;
    const { faults } = this.health();
    for (const fault of faults) if (!this.#faults.includes(fault)) this.options.notify('warn', fault);
    if (faults.length === 0 && this.#faults.length > 0)
      this.options.notify('info', 'The cluster answers again');
    this.#faults = faults;
  }
}
