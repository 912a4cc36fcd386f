import { keyOf, type ObjectId } from '../../api/manifest.js';
import { CORE_API_VERSION, storeValues } from '../../api/validation/stores.js';
import type { ValueStore } from '../../api/value-from.js';
import type { ApiClient } from './client.js';
import { Mirror } from './mirror.js';
import { resourceOf } from './resources.js';

/** Helm's records are large, and no manifest has a use for them. */
const SECRET_SELECTOR = 'type!=helm.sh/release.v1';

const collectionOf = ({ kind, namespace }: ObjectId): string => `${kind}/${namespace}`;

/** Secrets and ConfigMaps, read only in the namespaces where a manifest names one, and only while one does. */
export class Stores {
  readonly #watches = new Map<string, { mirror: Mirror; stop: AbortController }>();
  #used = new Set<string>();

  constructor(
    private readonly client: ApiClient,
    private readonly onChange: () => void,
  ) {}

  get mirrors(): Mirror[] {
    return [...this.#watches.values()].map(({ mirror }) => mirror);
  }

  /** Starts and ends watches, so that just these are followed. */
  follow(ids: readonly ObjectId[]): void {
    this.#used = new Set(ids.map(keyOf));
    const needed = new Map(ids.map((id) => [collectionOf(id), id]));
    for (const [collection, { stop }] of this.#watches) {
      if (needed.has(collection)) continue;
      stop.abort();
      this.#watches.delete(collection);
    }
    for (const [collection, id] of needed) if (!this.#watches.has(collection)) this.#start(id);
  }

  get(id: ObjectId): ValueStore | undefined {
    const object = this.#watches.get(collectionOf(id))?.mirror.objects.get(keyOf(id));
    return object && { id, values: storeValues(object) };
  }

  /** Why nothing is known of a store, which is not the same as knowing that it is missing. */
  whyUnread(id: ObjectId): string | undefined {
    const mirror = this.#watches.get(collectionOf(id))?.mirror;
    return mirror?.loaded ? undefined : mirror?.fault;
  }

  #start(id: ObjectId): void {
    const stop = new AbortController();
    const options = {
      resource: resourceOf(id.kind, CORE_API_VERSION),
      namespace: id.namespace,
      fieldSelector: id.kind === 'Secret' ? SECRET_SELECTOR : undefined,
      onChange: (keys: string[]): void => {
        if (keys.some((key) => this.#used.has(key))) this.onChange();
      },
      onHealth: this.onChange,
    };
    const mirror = new Mirror(this.client, options, stop.signal);
    this.#watches.set(collectionOf(id), { mirror, stop });
  }
}
