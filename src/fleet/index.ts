/**
 * Drives any number of hosts, with one controller for each. Data flows one way: desired/ reads the manifests and
 * hosts/ the hosts, assign/ decides where each object goes, dispatch/ and jobs/ carry that out, and status/ reports.
 * fleet.ts runs those in turn. docs/fleet-internals.md tells more.
 */
import { createController } from '../controller/controller.js';
import type { Engine, EngineEvent, EngineHealth, EngineHost, ObjectReport } from '../controller/engine.js';
import { backoff } from '../controller/queue/backoff.js';
import type { SourceState } from '../controller/source.js';
import { messageOf } from '../controller/status/outcome.js';
import { connect } from '../driver/connect.js';
import type { Driver } from '../driver/driver.js';
import { mayHideHosts, namesHosts } from './desired/host-manifest.js';
import { loneKinds } from './lone-host.js';
import type { FleetOptions } from './options.js';

export interface AutoEngineOptions extends FleetOptions {
  /** Go on trying if the one host does not answer at first. */
  patient?: boolean;
}

const NOT_STARTED: EngineHealth = { loaded: false, connected: false, queued: 0, obstacles: [] };

/**
 * One controller until the source names a Host, and a fleet from then on. There is no way back, so the loss
 * of a file never sends a fleet's objects to the one host.
 */
export class AutoEngine implements Engine {
  /** Rejects if the one host cannot be reached at the start. */
  readonly failed: Promise<never>;
  readonly #listeners = new Set<(event: EngineEvent) => void>();
  readonly #stopping = new AbortController();
  #fail: (error: unknown) => void = () => undefined;
  #engine: Engine | undefined;
  #driver: Driver | undefined;
  #state: SourceState | undefined;
  #mode: 'new' | 'lone' | 'fleet' | 'stopped' = 'new';
  /** The source has been read well enough to tell whether it has any. */
  #knowsOfHosts = false;
  #changing: Promise<void> = Promise.resolve();
  #retry: NodeJS.Timeout | undefined;

  constructor(private readonly options: AutoEngineOptions) {
    this.failed = new Promise((_, reject) => {
      this.#fail = reject;
    });
    this.failed.catch(() => undefined);
  }

  update(state: SourceState): void {
    if (this.#mode === 'stopped') return;
    this.#state = state;
    this.#knowsOfHosts ||= !mayHideHosts(state);
    if (this.#mode !== 'fleet' && (this.options.shard || namesHosts(state))) {
      const lone = this.#engine;
      this.#mode = 'fleet';
      this.#engine = undefined;
      this.#change(() => this.#openFleet(lone));
    } else if (this.#mode === 'new') {
      this.#mode = 'lone';
      this.#change(() => this.#openLone(1));
    } else this.#engine?.update(state);
  }

  reports(): ObjectReport[] {
    return this.#engine?.reports() ?? [];
  }

  health(): EngineHealth {
    return this.#engine?.health() ?? NOT_STARTED;
  }

  hosts(): EngineHost[] {
    const uri = this.options.connect ?? '';
    return this.#engine?.hosts() ?? (this.#mode === 'lone' ? [{ uri, driver: undefined }] : []);
  }

  subscribe(listener: (event: EngineEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Resolves once the latest state has an engine, or its host is being tried again. */
  opened(): Promise<void> {
    return Promise.race([this.failed, this.#changing]);
  }

  async settled(): Promise<void> {
    await this.opened();
    await this.#engine?.settled();
  }

  /** Unlike other engines, it closes the connections, which are its own. */
  async stop(): Promise<void> {
    this.#mode = 'stopped';
    this.#stopping.abort();
    clearTimeout(this.#retry);
    await this.#changing;
    await this.#engine?.stop();
    await this.#driver?.close();
  }

  #change(work: () => Promise<void>): void {
    clearTimeout(this.#retry);
    this.#changing = this.#changing.then(work).catch(this.#fail);
  }

  async #openLone(attempt: number): Promise<void> {
    const { options } = this;
    try {
      this.#driver = await connect(options.connect, {
        onCall: options.onCall,
        signal: this.#stopping.signal,
      });
    } catch (error) {
      // Hosts may be yet to come.
      const isUndecided = options.continuous && (!this.#knowsOfHosts || !this.#state?.manifests.length);
      if (this.#mode !== 'lone') return;
      if (attempt === 1 && !options.patient && !isUndecided) throw error;
      if (attempt === 1) this.#emit({ type: 'notice', level: 'error', message: messageOf(error) });
      this.#retry = setTimeout(
        () => this.#change(() => this.#openLone(attempt + 1)),
        backoff(attempt, 5_000),
      );
      return;
    }
    if (this.#mode !== 'lone') return;
    const kinds = loneKinds(options.kinds, () => !this.#knowsOfHosts);
    this.#use(createController({ ...options, kinds, driver: this.#driver }));
  }

  async #openFleet(lone: Engine | undefined): Promise<void> {
    const workloadKind = this.options.kinds.find(({ placement }) => placement?.type === 'workload')?.kind;
    const hadDomains = lone
      ?.reports()
      .some(({ manifest, status }) => manifest.kind === workloadKind && status.uuid);
    await lone?.stop();
    // Most runs have one host, and should not pay for loading the rest of this folder.
    const [{ Fleet }, former] = await Promise.all([
      import('./fleet.js'),
      hadDomains ? this.#driver?.hostInfo().catch(() => 'unknown' as const) : undefined,
    ]);
    await this.#driver?.close();
    this.#driver = undefined;
    if (this.#mode !== 'fleet') return;
    const fleet = new Fleet(this.options);
    if (former) fleet.rememberLoneHost(former === 'unknown' ? undefined : former);
    this.#use(fleet);
  }

  #use(engine: Engine): void {
    this.#engine = engine;
    engine.subscribe((event) => this.#emit(event));
    if (this.#state) engine.update(this.#state);
  }

  #emit(event: EngineEvent): void {
    for (const listener of this.#listeners) listener(event);
  }
}
