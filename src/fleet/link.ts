import { type Clock, systemClock, within } from '../controller/clock.js';
import { type Obstacle, Stalled, Waiting } from '../controller/contract.js';
import { backoff } from '../controller/queue/backoff.js';
import { messageOf, UNREACHABLE } from '../controller/status/outcome.js';
import type { Driver, DriverEvent } from '../driver/driver.js';
import { Census } from './census.js';
import { coalesce } from './coalesce.js';
import { connectHost, type HostManifest } from './connection.js';
import { type Equipment, type Machine, machineOf, readEquipment } from './machine.js';
import type { FleetOptions } from './options.js';

/** Events come in bursts, and each burst costs one reading. */
const BURST_TIME = 50;
/** How long the other hosts wait for this one's answer before they go by what it said last. */
export const PATIENCE = 2_000;
const LONGEST_RETRY = 10_000;
/** Moves and starts wait for every host's first reading, which a daemon that hangs would never give. */
const FIRST_READING_TIMEOUT = 15_000;

/** The connection to one Host, and what is known through it. */
export class Link {
  driver: Driver | undefined;
  /** Set once it has been read whole. It outlasts the connection, as what the host held when last seen. */
  census: Census | undefined;
  machine: Machine | undefined;
  equipment: Equipment | undefined;
  /** Why there is no connection. */
  fault: Obstacle | undefined;
  /** Counts the whole readings. */
  surveys = 0;
  /** It has left a question unanswered for too long. */
  lagging = false;
  #draft: Census | undefined;
  #reading = 0;
  #failures = 0;
  readonly #closing = new AbortController();
  #cancelRetry: (() => void) | undefined;
  #cancelBurst: (() => void) | undefined;
  readonly #cancelDeadline: () => void;
  readonly #clock: Clock;
  readonly #survey = coalesce(() => this.#readAll());
  readonly #readEquipment = coalesce(async () => {
    this.equipment = await readEquipment(this.driver as Driver);
  });

  constructor(
    private readonly host: HostManifest,
    private readonly options: FleetOptions,
    private readonly onChange: () => void,
  ) {
    this.#clock = options.clock ?? systemClock;
    this.#cancelDeadline = this.#clock.after(FIRST_READING_TIMEOUT, () => {
      if (!this.census && !this.fault)
        this.#fail(new Error(`it has not said what it holds within ${FIRST_READING_TIMEOUT / 1000}s`));
    });
    this.resurvey();
  }

  get busy(): boolean {
    return this.#reading > 0 || this.#cancelBurst !== undefined;
  }

  resurvey(): void {
    this.#cancelRetry?.();
    void this.#attempt(this.#survey).then(this.onChange);
  }

  /** Brings the census up to date, if the host answers. */
  async refresh(): Promise<void> {
    const census = this.fault ? undefined : this.census;
    if (census) await this.#attempt(() => Promise.all([census.readDomains(), census.readRecords()]));
  }

  /** The same for domains alone, but a slow host is waited for only once. */
  async refreshDomainsPromptly(): Promise<void> {
    if (this.fault || this.lagging || !this.census) return;
    const reading = this.#attempt(this.census.readDomains).then(() => true);
    if (await within(systemClock, PATIENCE, reading)) return;
    this.#setLagging(true);
    void reading.then(() => this.#setLagging(false));
  }

  refreshSoon(): void {
    if (this.#closing.signal.aborted) return;
    this.#cancelBurst ??= systemClock.after(BURST_TIME, () => {
      this.#cancelBurst = undefined;
      void this.refresh();
    });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#cancelDeadline();
    this.#cancelRetry?.();
    this.#cancelBurst?.();
    await this.driver?.close();
  }

  #setLagging(lagging: boolean): void {
    this.lagging = lagging;
    this.onChange();
  }

  async #readAll(): Promise<void> {
    this.driver ??= await this.#open();
    this.#draft ??= new Census(this.driver, this.options.owner, this.onChange);
    const census = this.#draft;
    census.touchAll();
    const [info] = await Promise.all([this.driver.hostInfo(), census.readDomains(), census.readRecords()]);
    this.machine = machineOf(info);
    this.census = census;
    this.fault = undefined;
    this.#failures = 0;
    this.surveys++;
    void this.#attempt(this.#readEquipment).then(this.onChange);
  }

  async #open(): Promise<Driver> {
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
    else if (event.type === 'reconnected') this.resurvey();
    else if (event.type === 'nodeDevice') void this.#attempt(this.#readEquipment).then(this.onChange);
    else if (event.type === 'domain' || event.type === 'secret') {
      this.#draft?.touch(event.type, event.name);
      this.refreshSoon();
    }
  }

  async #attempt(work: () => Promise<unknown>): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#reading++;
    await work().catch((error: unknown) => this.#fail(error));
    this.#reading--;
  }

  #fail(error: unknown): void {
    if (this.#closing.signal.aborted) return;
    const reason = error instanceof Stalled || error instanceof Waiting ? error.reason : UNREACHABLE;
    this.fault = { reason, message: messageOf(error) };
    this.onChange();
    this.#cancelRetry?.();
    if (reason === UNREACHABLE && (this.options.continuous || this.census))
      this.#cancelRetry = this.#clock.after(backoff(++this.#failures, LONGEST_RETRY), () => this.resurvey());
  }
}
