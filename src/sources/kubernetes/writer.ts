import PQueue from 'p-queue';
import { type Status, trueCondition } from '../../api/status.js';
import { messageOf } from '../../controller/status/outcome.js';
import { type ApiClient, hasStatus } from './client.js';
import { backOff, pause } from './pause.js';
import { type ClusterObject, FINALIZER, hasFinalizer, pathOf, resourceOf } from './resources.js';
import { statusDue } from './status.js';
import type { Tracked } from './tracked.js';

const CONCURRENCY = 8;
/** Most work is over by then, and its Reconciling status is never written. */
const RECONCILING_DELAY = 300;

type Write = { finalizers: string[]; status?: undefined } | { status: Status };

export interface WriterHooks {
  wroteStatus(before: ClusterObject, status: Status): void;
  /** `fault` has changed. */
  faulted(): void;
}

/** Brings finalizers and status in line. What to write is worked out at the last moment, so changes coalesce. */
export class Writer {
  readonly #queue = new PQueue({ concurrency: CONCURRENCY });
  /** One write at a time to an object. */
  readonly #busy = new Set<Tracked>();
  /** The version that is known to be out of date. Nothing more is written until the watch brings the next. */
  readonly #spent = new WeakMap<Tracked, string>();
  readonly #faults = new Map<Tracked, string>();

  constructor(
    private readonly client: ApiClient,
    private readonly hooks: WriterHooks,
    private readonly signal: AbortSignal,
  ) {}

  /** One of the writes that keep failing. */
  get fault(): string | undefined {
    return this.#faults.values().next().value;
  }

  review(tracked: Tracked): void {
    if (!this.#busy.has(tracked)) void this.#drain(tracked);
  }

  async #drain(tracked: Tracked): Promise<void> {
    this.#busy.add(tracked);
    let failures = 0;
    for (let write = this.#due(tracked); write; write = this.#due(tracked)) {
      if (trueCondition(write.status, 'Reconciling')) await pause(RECONCILING_DELAY, this.signal);
      try {
        // Work on the host waits for a finalizer, and nothing waits for a status.
        await this.#queue.add(() => this.#write(tracked), { priority: write.status ? 0 : 1 });
        failures = 0;
      } catch (error) {
        if (this.signal.aborted) break;
        this.#faults.set(tracked, `cannot write to ${tracked.key}: ${messageOf(error)}`);
        this.hooks.faulted();
        await backOff(++failures, this.signal);
      }
    }
    this.#busy.delete(tracked);
    if (this.#faults.delete(tracked)) this.hooks.faulted();
  }

  #due(tracked: Tracked): Write | undefined {
    const { object, verdict, finished, terminating } = tracked;
    const { resourceVersion, finalizers = [] } = object.metadata;
    if (this.signal.aborted || tracked.gone || this.#spent.get(tracked) === resourceVersion) return undefined;
    if (finished)
      return hasFinalizer(object)
        ? { finalizers: finalizers.filter((name) => name !== FINALIZER) }
        : undefined;
    if (verdict?.is === 'pending' && !terminating) return { finalizers: [...finalizers, FINALIZER] };
    const status = statusDue(tracked);
    return status && { status };
  }

  async #write(tracked: Tracked): Promise<void> {
    const write = this.#due(tracked);
    if (!write) return;
    const { object } = tracked;
    const { namespace, name, resourceVersion } = object.metadata;
    const path = pathOf(resourceOf(object.kind), namespace, name) + (write.status ? '/status' : '');
    const body = [
      // The server refuses the patch if the object has changed since, or is another one of the same name.
      { op: 'replace', path: '/metadata/resourceVersion', value: resourceVersion },
      write.status
        ? { op: 'add', path: '/status', value: write.status }
        : { op: 'add', path: '/metadata/finalizers', value: write.finalizers },
    ];
    try {
      const written = await this.client.call<ClusterObject>({
        method: 'PATCH',
        path,
        body,
        signal: this.signal,
      });
      if (write.status && written.metadata.resourceVersion === resourceVersion)
        throw new Error('the server does not keep the status. Install the CRDs of this version');
      if (write.status) this.hooks.wroteStatus(object, write.status);
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
    this.#spent.set(tracked, resourceVersion);
  }
}
