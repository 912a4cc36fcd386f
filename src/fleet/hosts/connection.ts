import { type Clock, systemClock, within } from '../../controller/clock.js';
import type { Obstacle } from '../../controller/contract.js';
import { backoff } from '../../controller/queue/backoff.js';
import { outcomeOfError, UNREACHABLE } from '../../controller/status/outcome.js';
import type { Driver, DriverEvent } from '../../driver/driver.js';
import type { HostManifest } from '../desired/host-manifest.js';
import { workloadKindOf } from '../desired/workload-kind.js';
import type { FleetOptions } from '../options.js';
import { HostCache } from './cache.js';
import { coalesce } from './coalesce.js';
import { connectHost } from './connect.js';
import { type Equipment, type Machine, machineOf, readEquipment } from './facts.js';

/** Events come in bursts, and each burst costs one reading. */
const BURST_TIME = 50;
/** How long the other hosts wait for this one's answer before they go by what it said last. */
export const PATIENCE = 2_000;
const LONGEST_RETRY = 10_000;
/** Moves and starts wait for every host's first reading, which a daemon that hangs would never give. */
const FIRST_READING_TIMEOUT = 15_000;

export interface ConnectionHooks {
  /** Something that is known of the host has changed. */
  changed(): void;
  /** `busy` may have become false. */
  idle(): void;
}

/** The connection to one Host, and what is known through it. */
export class Connection {
  driver: Driver | undefined;
  /** Set once it has been read whole. It outlasts the connection, as what the host had when last seen. */
  cache: HostCache | undefined;
  machine: Machine | undefined;
  equipment: Equipment | undefined;
  /** Why there is no connection. */
  fault: Obstacle | undefined;
  /** Counts the whole readings. */
  readings = 0;
  /** It has left a question unanswered for too long. */
  lagging = false;
  /** The same as `cache`, but there from before the first reading, so that no event is missed. */
  #draft: HostCache | undefined;
  #callsUnderWay = 0;
  #failures = 0;
  readonly #closing = new AbortController();
  #cancelRetry: (() => void) | undefined;
  #cancelBurst: (() => void) | undefined;
  #cancelDeadline: (() => void) | undefined;
  readonly #clock: Clock;
  readonly #readWhole = coalesce(() => this.#readAll());
  readonly #readEquipment = coalesce(async () => {
    this.equipment = await readEquipment(this.driver as Driver, workloadKindOf(this.options.kinds).placement);
  });

  constructor(
    private readonly host: HostManifest,
    private readonly options: FleetOptions,
    private readonly hooks: ConnectionHooks,
  ) {
    this.#clock = options.clock ?? systemClock;
  }

  /** Connects and reads the host. Call it once. */
  open(): void {
    this.#cancelDeadline = this.#clock.after(FIRST_READING_TIMEOUT, () => {
      if (!this.cache && !this.fault)
        this.#fail(new Error(`it has not said what it holds within ${FIRST_READING_TIMEOUT / 1000}s`));
    });
    this.resync();
  }

  get busy(): boolean {
    return this.#callsUnderWay > 0 || this.#cancelBurst !== undefined;
  }

  /** Reads all of the host again. */
  resync(): void {
    this.#cancelRetry?.();
    void this.#attempt(this.#readWhole).then(() => this.hooks.changed());
  }

  /** Brings the cache up to date, if the host answers. */
  async refresh(): Promise<void> {
    const cache = this.fault ? undefined : this.cache;
    if (cache) await this.#attempt(() => Promise.all([cache.readDomains(), cache.readRecords()]));
  }

  /** The same for domains alone, but a slow host is waited for only once. */
  async refreshDomainsPromptly(): Promise<void> {
    if (this.fault || this.lagging || !this.cache) return;
    const reading = this.#attempt(this.cache.readDomains).then(() => true);
    if (await within(systemClock, PATIENCE, reading)) return;
    this.#setLagging(true);
    void reading.then(() => this.#setLagging(false));
  }

  refreshSoon(): void {
    if (this.#closing.signal.aborted) return;
    this.#cancelBurst ??= systemClock.after(BURST_TIME, () => {
      this.#cancelBurst = undefined;
      void this.refresh();
      this.hooks.idle();
    });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#cancelDeadline?.();
    this.#cancelRetry?.();
    this.#cancelBurst?.();
    await this.driver?.close();
  }

  #setLagging(lagging: boolean): void {
    this.lagging = lagging;
    this.hooks.changed();
  }

  async #readAll(): Promise<void> {
    this.driver ??= await this.#connect();
    this.#draft ??= new HostCache(this.driver, this.options, () => this.hooks.changed());
    const cache = this.#draft;
    cache.touchAll();
    const [info] = await Promise.all([this.driver.hostInfo(), cache.readDomains(), cache.readRecords()]);
    this.machine = machineOf(info);
    this.cache = cache;
    this.fault = undefined;
    this.#failures = 0;
    this.readings++;
    void this.#attempt(this.#readEquipment).then(() => this.hooks.changed());
  }

  async #connect(): Promise<Driver> {
    const driver = await connectHost(this.host, this.options, this.#closing.signal);
    const { dryRun, continuous } = this.options;
    try {
      if (continuous || !dryRun) await driver.subscribe((event) => this.#hear(event));
      if (this.#closing.signal.aborted) throw new Error('the Host is no longer used');
      return driver;
    } catch (error) {
      await driver.close();
      throw error;
    }
  }

  #hear(event: DriverEvent): void {
    if (event.type === 'disconnected') this.#fail(event.error);
    else if (event.type === 'reconnected') this.resync();
    else if (event.type === 'nodeDevice')
      void this.#attempt(this.#readEquipment).then(() => this.hooks.changed());
    else if (event.type === 'domain' || event.type === 'secret') {
      this.#draft?.touch(event.type, event.name);
      this.refreshSoon();
    }
  }

  async #attempt(work: () => Promise<unknown>): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#callsUnderWay++;
    await work().catch((error: unknown) => this.#fail(error));
    this.#callsUnderWay--;
    this.hooks.idle();
  }

  #fail(error: unknown): void {
    if (this.#closing.signal.aborted) return;
    const { reason, message } = outcomeOfError(error, 0, UNREACHABLE);
    this.fault = { reason, message };
    this.hooks.changed();
    this.#cancelRetry?.();
    if (reason === UNREACHABLE && (this.options.continuous || this.cache))
      this.#cancelRetry = this.#clock.after(backoff(++this.#failures, LONGEST_RETRY), () => this.resync());
  }
}
