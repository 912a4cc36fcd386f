// The Prometheus metrics. activity.ts counts what has happened, state.ts describes the objects and the process,
// and domains.ts reports what the guests use.
import { Registry } from 'prom-client';
import type { Monitor } from '../monitor.js';
import { countActivity, timeCalls } from './activity.js';
import { DomainUse } from './domains.js';
import { measureProcess, measureState } from './state.js';

/** Everything at /metrics. What describes the present is worked out at each scrape, so no series outlives its object. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #domains: DomainUse;
  readonly contentType = this.#registry.contentType;

  constructor(monitor: Monitor) {
    countActivity(this.#registry, monitor);
    timeCalls(this.#registry, monitor);
    measureState(this.#registry, monitor);
    measureProcess(this.#registry);
    this.#domains = new DomainUse(this.#registry, monitor);
  }

  async scrape(): Promise<string> {
    await this.#domains.refresh();
    return this.#registry.metrics();
  }
}
