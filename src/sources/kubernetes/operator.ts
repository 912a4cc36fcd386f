// The source that reads manifests from a cluster, and writes status and finalizers back to it.
// election.ts decides whether this process leads. While it does, source.ts runs the loop: mirror.ts copies the
// objects, judge.ts decides which of them the engine gets, and writer.ts writes what the engine reports.
import { once } from 'node:events';
import type { Engine } from '../../controller/engine.js';
import { Election, type ElectionOptions } from './election.js';
import { ClusterSource, type SourceHealth, type SourceOptions } from './source.js';

export interface OperatorOptions extends SourceOptions {
  lease: Omit<ElectionOptions, 'notify'>;
  /** Makes an engine for as long as `use` takes, then stops it and closes its connections. */
  withEngine(use: (engine: Engine) => Promise<void>): Promise<void>;
}

export interface OperatorHealth extends Pick<SourceHealth, 'faults'> {
  leading: boolean;
  /** For a readiness probe. A standby that can see the Lease is ready, or no rolling update could end. */
  ready: boolean;
}

/** Each term as leader has an engine and a reading of the cluster of its own, so nothing stale is acted on. */
export class Operator {
  readonly #election: Election;
  /** Set only during a term as leader. */
  #source: ClusterSource | undefined;

  constructor(private readonly options: OperatorOptions) {
    this.#election = new Election(options.client, { ...options.lease, notify: options.notify });
  }

  health(): OperatorHealth {
    const { leading, fault, informed } = this.#election;
    const source = this.#source?.health() ?? { loaded: false, faults: [] };
    const faults = [...(fault ? [fault] : []), ...source.faults];
    const ready = faults.length === 0 && (leading ? source.loaded : informed);
    return { leading, ready, faults };
  }

  run(stop: AbortSignal): Promise<void> {
    return this.#election.run((term) => this.options.withEngine((engine) => this.#serve(engine, term)), stop);
  }

  async #serve(engine: Engine, term: AbortSignal): Promise<void> {
    if (term.aborted) return;
    this.#source = new ClusterSource(engine, this.options);
    await once(term, 'abort');
    this.#source.close();
    this.#source = undefined;
  }
}
