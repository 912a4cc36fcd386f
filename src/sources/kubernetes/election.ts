import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { messageOf } from '../../controller/status/outcome.js';
import type { ApiClient } from './client.js';
import { Lease, type LeaseOptions } from './lease.js';
import { pause } from './pause.js';
import type { Notify } from './source.js';

/** Longer than an engine takes to stop. */
const TIME_TO_STOP = 3_000;
const RELEASE_TIMEOUT = 2_000;

export interface ElectionOptions extends Omit<LeaseOptions, 'identity'> {
  notify: Notify;
}

/** Has one process at a time do the work. */
export class Election {
  leading = false;
  /** Why the Lease cannot be read or written now. */
  fault: string | undefined;
  readonly #identity = `${hostname()}_${randomBytes(4).toString('hex')}`;
  readonly #lease: Lease;
  readonly #label: string;
  readonly #interval: number;
  /** How long after a renewal the work may go on. It has ended before anyone else can take the Lease. */
  readonly #validity: number;
  /** Who had the Lease at the last answer. A failed call or a lost race leaves it as it was. */
  #holder: string | undefined;

  constructor(
    client: ApiClient,
    private readonly options: ElectionOptions,
  ) {
    const { namespace, name, duration } = options;
    this.#lease = new Lease(client, { ...options, identity: this.#identity });
    this.#label = `the Lease ${namespace}/${name}`;
    this.#validity = duration - Math.max(duration / 3, TIME_TO_STOP);
    this.#interval = this.#validity / 5;
  }

  /** Whether it is known who leads. */
  get informed(): boolean {
    return this.#holder !== undefined;
  }

  /** Runs `work` each time that this process comes to lead. It must end promptly once its `term` is aborted. */
  async run(work: (term: AbortSignal) => Promise<void>, stop: AbortSignal): Promise<void> {
    try {
      while (!stop.aborted) {
        const validUntil = await this.#acquire(stop);
        if (validUntil !== undefined) await this.#lead(work, validUntil, stop);
        await pause(this.#interval, stop);
      }
    } finally {
      // If it fails, the Lease runs out by itself.
      if (this.#holder === this.#identity) await this.#lease.release(RELEASE_TIMEOUT).catch(() => undefined);
    }
  }

  async #lead(
    work: (term: AbortSignal) => Promise<void>,
    validUntil: number,
    stop: AbortSignal,
  ): Promise<void> {
    if (stop.aborted || performance.now() >= validUntil) return;
    const term = new AbortController();
    const end = (): void => term.abort();
    stop.addEventListener('abort', end);
    this.leading = true;
    this.options.notify('info', `Leading, with ${this.#label}`);
    const renewing = this.#keep(term, validUntil);
    try {
      await work(term.signal);
    } finally {
      end();
      stop.removeEventListener('abort', end);
      this.leading = false;
      await renewing;
    }
    if (!stop.aborted) this.options.notify('warn', `Lost ${this.#label}. Guests are left as they are`);
  }

  async #keep(term: AbortController, first: number): Promise<void> {
    const endAt = (time: number): NodeJS.Timeout => setTimeout(() => term.abort(), time - performance.now());
    let deadline = endAt(first);
    while (!term.signal.aborted) {
      await pause(this.#interval, term.signal);
      const validUntil = await this.#acquire(term.signal);
      if (this.#holder !== this.#identity) term.abort();
      if (validUntil === undefined) continue;
      clearTimeout(deadline);
      deadline = endAt(validUntil);
    }
    clearTimeout(deadline);
  }

  /** Gives the time until which this process may act, if the Lease is its own now. */
  async #acquire(signal: AbortSignal): Promise<number | undefined> {
    const { notify } = this.options;
    // Others may have seen the renewal long before its answer comes.
    const asked = performance.now();
    try {
      const holder = await this.#lease.acquire(signal, this.#validity / 2);
      this.fault = undefined;
      if (holder && holder !== this.#holder && holder !== this.#identity)
        notify('info', `Standing by, since ${holder} has ${this.#label}`);
      this.#holder = holder ?? this.#holder;
      return holder === this.#identity ? asked + this.#validity : undefined;
    } catch (error) {
      if (signal.aborted) return undefined;
      const fault = `cannot claim ${this.#label}: ${messageOf(error)}`;
      if (fault !== this.fault) notify('warn', fault);
      this.fault = fault;
      return undefined;
    }
  }
}
