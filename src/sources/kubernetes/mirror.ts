import { messageOf } from '../../controller/status/outcome.js';
import { type ApiClient, ApiError, type Call, hasStatus } from './client.js';
import { backOff } from './pause.js';
import { type ClusterObject, keyOfObject, pathOf, type Resource } from './resources.js';

const GONE = 410;
const PAGE_SIZE = 250;
const WATCH_SECONDS = 30;
/** A watch that lasts this long has worked, and ends a run of failures. */
const HEALTHY_WATCH = 800;

export interface MirrorOptions {
  resource: Resource;
  namespace?: string;
  fieldSelector?: string;
  pageSize?: number;
  /** The server ends each watch after about this long. One that outlasts it by a third has gone silent. */
  watchSeconds?: number;
  /** These objects may have come, changed or gone. */
  onChange(keys: string[]): void;
  /** `loaded` or `fault` may have changed. */
  onHealth(): void;
}

interface Page {
  items: ClusterObject[];
  metadata: { resourceVersion: string; continue?: string };
}

type WatchEvent =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: ClusterObject }
  | { type: 'ERROR'; object: { code: number; message: string } };

/** A copy of one collection, kept current by list and watch. No failure ends it, or takes an object from it. */
export class Mirror {
  /** By key. It is never part of a list: a new list replaces it only once it is whole. */
  objects = new Map<string, ClusterObject>();
  /** Whether there has been a whole list. */
  loaded = false;
  /** Why the copy may be out of date. */
  fault: string | undefined;
  /** The `resourceVersion` that `objects` is current to, and from which the next watch starts. */
  #version = '';
  /** Failed lists and watches since the last watch that lasted. */
  #failures = 0;

  constructor(
    private readonly client: ApiClient,
    private readonly options: MirrorOptions,
    private readonly signal: AbortSignal,
  ) {
    void this.#run();
  }

  async #run(): Promise<void> {
    while (!this.signal.aborted) {
      try {
        await this.#list();
        for (;;) await this.#watch();
      } catch (error) {
        if (this.signal.aborted) return;
        // Gone only says that the server has forgotten the version, which is routine.
        if (!hasStatus(error, GONE) || this.#failures > 2) this.#noteFault(error);
        await backOff(++this.#failures, this.signal);
      }
    }
  }

  #noteFault(error: unknown): void {
    const { resource, namespace, onHealth } = this.options;
    const hint = hasStatus(error, 404) ? '. Install the CRDs of this version: kubectl apply -f crds/' : '';
    this.fault = `cannot read ${resource.plural}${namespace ? ` in ${namespace}` : ''}: ${messageOf(error)}${hint}`;
    onHealth();
  }

  /** The copy is replaced only once the last page has come. */
  async #list(): Promise<void> {
    const listed = new Map<string, ClusterObject>();
    let page: Page | undefined;
    do {
      const query = {
        limit: String(this.options.pageSize ?? PAGE_SIZE),
        continue: page?.metadata.continue ?? '',
      };
      page = await this.client.call<Page>(this.#request(query));
      for (const object of page.items.map((item) => this.#trimmed(item)))
        listed.set(keyOfObject(object), object);
    } while (page.metadata.continue);
    const keys = new Set([...this.objects.keys(), ...listed.keys()]);
    this.objects = listed;
    this.#version = page.metadata.resourceVersion;
    this.loaded = true;
    this.fault = undefined;
    this.options.onChange([...keys]);
    this.options.onHealth();
  }

  async #watch(): Promise<void> {
    const seconds = Math.round((this.options.watchSeconds ?? WATCH_SECONDS) * (1 + Math.random() / 4));
    const request = this.#request({
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion: this.#version,
      timeoutSeconds: String(seconds),
    });
    const started = performance.now();
    const timeout = Math.round((seconds * 4) / 3) * 1000 + 1000;
    let lasted = false;
    try {
      await this.client.stream<WatchEvent>({ ...request, timeout }, (event) => this.#hear(event));
    } finally {
      lasted = performance.now() - started >= HEALTHY_WATCH;
      if (lasted) this.#failures = 0;
    }
    // A proxy that ends every watch at once must not cause a busy loop.
    if (!lasted) await backOff(++this.#failures, this.signal);
  }

  #hear(event: WatchEvent): void {
    if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);
    this.#version = event.object.metadata.resourceVersion;
    if (event.type === 'BOOKMARK') return;
    const object = this.#trimmed(event.object);
    const key = keyOfObject(object);
    if (event.type === 'DELETED') this.objects.delete(key);
    else this.objects.set(key, object);
    this.options.onChange([key]);
  }

  /** A list of a core kind leaves out each item's kind, and `managedFields` is most of an object's size. */
  #trimmed(object: ClusterObject): ClusterObject {
    const { apiVersion, kind } = this.options.resource;
    const { managedFields = [], ...metadata } = object.metadata;
    const applied = managedFields.flatMap(
      ({ operation, fieldsV1 }) => (operation === 'Apply' && fieldsV1?.['f:spec']) || [],
    );
    return { ...object, apiVersion, kind, metadata, applied };
  }

  #request(query: Record<string, string>): Call {
    const { resource, namespace, fieldSelector } = this.options;
    const path = pathOf(resource, namespace);
    return { path, query: { ...query, ...(fieldSelector && { fieldSelector }) }, signal: this.signal };
  }
}
