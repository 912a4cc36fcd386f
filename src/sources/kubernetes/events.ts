import { randomBytes } from 'node:crypto';
import PQueue from 'p-queue';
import { DEFAULT_NAMESPACE } from '../../api/manifest.js';
import { timestamp } from '../../api/units.js';
import type { EngineEvent } from '../../controller/engine.js';
import { messageOf, summarize } from '../../controller/status/outcome.js';
import { type ApiClient, ApiError, hasStatus } from './client.js';
import { backOff } from './pause.js';
import { type ClusterObject, pathOf, resourceOf } from './resources.js';
import { shortened } from './status.js';

const EVENTS = resourceOf('Event', 'v1');
const CONCURRENCY = 4;
const ATTEMPTS = 6;
const LONGEST_MESSAGE = 1_000;
/** Of Events that wait to be sent, and of those that are remembered in case they recur. */
const LIMIT = 5_000;

export interface Happening {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

/** The same thing happening to the same object again raises the count of one Event. */
interface Series extends Happening {
  involvedObject: { apiVersion: string; kind: string; name: string; namespace?: string; uid: string };
  count: number;
  firstTimestamp: string;
  lastTimestamp: string;
}

interface Delivery {
  series: Series;
  name: string;
  /** The count that the server has. */
  sent: number;
  busy: boolean;
}

export function happeningOf(event: EngineEvent & { type: 'change' }): Happening {
  const { change, trigger } = event;
  const reason = change.action.replace(/(?:^|[^a-z]+)([a-z]?)/gi, (_, letter: string) =>
    letter.toUpperCase(),
  );
  const what = summarize([change]);
  if (event.phase === 'failed')
    return { type: 'Warning', reason: `${reason}Failed`, message: `${what} failed: ${event.message}` };
  const why = change.cause === 'drift' ? 'to repair drift' : 'as the manifest asks';
  return { type: 'Normal', reason, message: `${what}, ${why} (from ${trigger})` };
}

/** Sends Events in the background. One that cannot be sent holds up nothing, and is given up in the end. */
export class Recorder {
  readonly #queue = new PQueue({ concurrency: CONCURRENCY });
  /** The least recent first. */
  readonly #deliveries = new Map<string, Delivery>();

  constructor(
    private readonly client: ApiClient,
    private readonly warn: (message: string) => void,
    private readonly signal: AbortSignal,
  ) {}

  record(object: ClusterObject, happening: Happening): void {
    const key = [object.metadata.uid, happening.reason, happening.message].join('\n');
    const delivery = this.#deliveries.get(key) ?? newDelivery(object, happening);
    this.#deliveries.delete(key);
    this.#deliveries.set(key, delivery);
    if (this.#deliveries.size > LIMIT)
      this.#deliveries.delete(this.#deliveries.keys().next().value as string);
    delivery.series.count++;
    delivery.series.lastTimestamp = timestamp(Date.now());
    if (delivery.busy || this.#queue.size >= LIMIT) return;
    delivery.busy = true;
    void this.#queue.add(() => this.#deliver(delivery));
  }

  async #deliver(delivery: Delivery): Promise<void> {
    for (let failures = 0; delivery.sent < delivery.series.count && !this.signal.aborted; ) {
      try {
        await this.#send(delivery);
      } catch (error) {
        const isFinal = error instanceof ApiError && error.code < 500 && error.code !== 429;
        if (isFinal || ++failures === ATTEMPTS) {
          this.warn(`cannot record an Event: ${messageOf(error)}`);
          break;
        }
        await backOff(failures, this.signal);
      }
    }
    delivery.busy = false;
  }

  async #send(delivery: Delivery): Promise<void> {
    const { client, signal } = this;
    const { series, name, sent } = delivery;
    const { count, lastTimestamp } = series;
    const namespace = series.involvedObject.namespace ?? DEFAULT_NAMESPACE;
    const create = (): Promise<unknown> => {
      const body = { ...series, metadata: { name }, source: { component: 'virtloop' } };
      return client.call({ method: 'POST', path: pathOf(EVENTS, namespace), body, signal });
    };
    const raise = (): Promise<unknown> => {
      const body = Object.entries({ count, lastTimestamp }).map(([field, value]) => ({
        op: 'add',
        path: `/${field}`,
        value,
      }));
      return client.call({ method: 'PATCH', path: pathOf(EVENTS, namespace, name), body, signal });
    };
    // An Event expires after an hour, and a call that seemed to fail may have made one.
    const [first, mismatch, second] = sent === 0 ? [create, 409, raise] : [raise, 404, create];
    await first().catch((error: unknown) => (hasStatus(error, mismatch) ? second() : Promise.reject(error)));
    delivery.sent = count;
  }
}

function newDelivery({ apiVersion, kind, metadata }: ClusterObject, happening: Happening): Delivery {
  const { name, namespace, uid } = metadata;
  const now = timestamp(Date.now());
  const series = {
    ...happening,
    message: shortened(happening.message, LONGEST_MESSAGE),
    involvedObject: { apiVersion, kind, name, namespace, uid },
    count: 0,
    firstTimestamp: now,
    lastTimestamp: now,
  };
  // kubectl lists Events of one second by name.
  const suffix = Date.now().toString(16) + randomBytes(3).toString('hex');
  return { series, name: `${name.slice(0, 200).replace(/[-.]+$/, '')}.${suffix}`, sent: 0, busy: false };
}
