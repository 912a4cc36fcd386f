import { idOf, keyOf, libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { Kind } from '../contract.js';
import type { PruneOptions } from '../engine.js';
import { backoff } from '../queue/backoff.js';
import type { Scheduler } from '../queue/scheduler.js';
import type { Runtime } from '../runtime.js';
import type { ScopedState } from '../source.js';
import { type Entry, isDeleted } from '../state/entry.js';
import { isConnectionError, messageOf } from '../status/outcome.js';
import { countObstacle, sourceObstacle } from './guards.js';

interface Owned {
  kind: Kind;
  key: string;
  manifest: Manifest;
}

/** Finds the owner's objects that have no manifest, and has them removed where the guards allow. */
export class Pruner {
  obstacle: string | undefined;
  /** Whether the host must be searched, once the source can be trusted. */
  #due = true;
  #search: Promise<void> | undefined;
  #cancelRetry: (() => void) | undefined;
  #failures = 0;
  #ownedWhenHeld: Set<string> | undefined;
  #closed = false;
  /** The last manifests of objects that asked to be spared, which their records may not say. */
  readonly #spared = new Map<string, Manifest>();

  constructor(
    private readonly runtime: Runtime,
    private readonly options: PruneOptions,
    private readonly scheduler: Scheduler,
    private readonly onIdle: () => void,
  ) {}

  get busy(): boolean {
    return this.#search !== undefined || this.#cancelRetry !== undefined;
  }

  noteDropped({ key, manifest, suspended }: Entry): void {
    if (suspended || manifest.spec.deletionPolicy === 'Retain') this.#spared.set(key, manifest);
  }

  /** Resolves when the objects to prune are known. `again` says that they may have changed. */
  async review(again: boolean): Promise<void> {
    const { state, trusted } = this.runtime.catalog;
    this.#due ||= again;
    const obstacle = state && sourceObstacle(state);
    if (obstacle) {
      this.#due = true;
      this.#decide([], obstacle);
    }
    if (this.#due && trusted && !this.#closed) this.#search ??= this.#searchWhileDue();
    await this.#search;
  }

  close(): void {
    this.#closed = true;
    this.#cancelRetry?.();
    this.#cancelRetry = undefined;
  }

  async #searchWhileDue(): Promise<void> {
    const { catalog } = this.runtime;
    this.#cancelRetry?.();
    this.#cancelRetry = undefined;
    try {
      while (this.#due && catalog.trusted && !this.#closed) {
        this.#due = false;
        const owned = await this.#listOwned();
        if (catalog.state && catalog.trusted && !this.#closed) this.#judge(catalog.state, owned);
        else this.#due = true;
      }
      this.#failures = 0;
    } catch (error) {
      this.#retryAfter(error);
    }
    this.#search = undefined;
    // Whoever awaits the search may have work to queue first.
    setImmediate(this.onIdle);
  }

  async #listOwned(): Promise<Owned[]> {
    const { session, inventory, options } = this.runtime;
    await session.info();
    const lists = options.kinds.map(async (kind) =>
      (await inventory.list(kind)).map((manifest) => ({ kind, manifest, key: keyOf(idOf(manifest)) })),
    );
    return (await Promise.all(lists)).flat();
  }

  #judge(state: ScopedState, owned: Owned[]): void {
    const { catalog, store } = this.runtime;
    const nameOf = (manifest: Manifest): string => `${manifest.kind}/${libvirtNameOf(manifest)}`;
    const ownedKeys = new Set(owned.map(({ key }) => key));
    // A manifest that was renamed and still means the same libvirt object must not cost that object.
    const newcomers = store.all().filter(({ leaving, key }) => !leaving && !ownedKeys.has(key));
    const outOfScope = [...(state.outOfScope ?? [])].filter(([key]) => !ownedKeys.has(key));
    const wantedNames = new Set(
      [...newcomers.map(({ manifest }) => manifest), ...outOfScope.map(([, manifest]) => manifest)].map(
        nameOf,
      ),
    );
    const isKept = (key: string): boolean => catalog.has(key) || state.outOfScope?.has(key) === true;
    for (const key of this.#spared.keys())
      if (catalog.has(key) || !ownedKeys.has(key)) this.#spared.delete(key);
    const orphans = owned
      .filter(({ key, manifest }) => !isKept(key) && !wantedNames.has(nameOf(manifest)))
      .map((orphan) => ({ ...orphan, manifest: spare(orphan.manifest, this.#spared.get(orphan.key)) }));
    const deleted = orphans.filter(({ kind, manifest }) => isDeleted(manifest, kind)).length;
    // What was created since a prune was held does not make that prune any smaller.
    const before = this.#ownedWhenHeld;
    const counted =
      orphans.length + owned.filter(({ key }) => isKept(key) && (before?.has(key) ?? true)).length;
    const obstacle = countObstacle(state, { owned: counted, orphans: orphans.length, deleted }, this.options);
    this.#ownedWhenHeld = obstacle ? (before ?? ownedKeys) : undefined;
    this.#decide(obstacle ? [] : orphans, obstacle);
  }

  #decide(orphans: Owned[], obstacle: string | undefined): void {
    const { store, emit } = this.runtime;
    if (obstacle && obstacle !== this.obstacle) emit({ type: 'notice', level: 'warn', message: obstacle });
    this.obstacle = obstacle;
    const keys = new Set(orphans.map(({ key }) => key));
    for (const entry of store.all()) {
      if (entry.role === 'pruned' && !keys.has(entry.key)) this.scheduler.drop(entry, false);
    }
    const added = orphans
      .filter(({ key }) => !store.get(key))
      .map(({ kind, manifest }) => this.scheduler.put(kind, manifest, 'pruned'));
    this.scheduler.trigger(added.reverse(), 'manifest', false);
  }

  #retryAfter(error: unknown): void {
    const { options, session, clock } = this.runtime;
    this.#due = true;
    if (this.#closed) return;
    this.#decide([], `prune is held, since the host's objects cannot be listed: ${messageOf(error)}`);
    if (options.continuous || (isConnectionError(error) && session.reached && !options.dryRun)) {
      this.#cancelRetry = clock.after(backoff(++this.#failures), () => {
        this.#cancelRetry = undefined;
        void this.review(true);
      });
    }
  }
}

function spare(standIn: Manifest, last: Manifest | undefined): Manifest {
  if (!last) return standIn;
  const wish = last.spec.suspend ? { suspend: true } : { deletionPolicy: 'Retain' as const };
  return { ...standIn, spec: { ...standIn.spec, ...wish } };
}
