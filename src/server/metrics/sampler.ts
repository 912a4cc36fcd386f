import { systemClock, within } from '../../controller/clock.js';
import type { DomainStatistics, Driver } from '../../driver/driver.js';

const PATIENCE_MS = 2000;
const SHELF_LIFE_MS = 120_000;

export interface Sample {
  time: number;
  domains: DomainStatistics[];
}

/** Asks one host for its domains' use, one call at a time. An answer that comes late serves the next scrape. */
export class Sampler {
  #latest: Sample | undefined;
  /** Ends with the call that is under way, or with the patience for it. */
  #wait: Promise<void> | undefined;

  constructor(private readonly driver: Driver) {}

  async sample(): Promise<Sample | undefined> {
    this.#wait ??= within(systemClock, PATIENCE_MS, this.#ask());
    await this.#wait;
    return this.#latest && Date.now() - this.#latest.time < SHELF_LIFE_MS ? this.#latest : undefined;
  }

  async #ask(): Promise<void> {
    const domains = await this.driver.domains.statistics().catch(() => undefined);
    this.#latest = domains && { time: Date.now(), domains };
    this.#wait = undefined;
  }
}
