import { idOf, keyOf, libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { Driver } from '../../driver/driver.js';
import type { Kind } from '../contract.js';
import type { Entry } from './entry.js';

type OwnedByKey = Map<string, Manifest[]>;

/** What the host says that the owner has. Reading that is dear, so it is read late and remembered. */
export class Inventory {
  readonly #byKind = new Map<Kind, Promise<OwnedByKey>>();
  readonly #reading = new Set<Kind>();

  constructor(
    private readonly driver: Driver,
    private readonly owner: string,
  ) {}

  /** Stand-ins for all the owner's objects of a kind, read afresh. */
  async list(kind: Kind): Promise<Manifest[]> {
    return [...(await this.#read(kind)).values()].flat();
  }

  async has(kind: Kind, key: string): Promise<boolean> {
    return (await this.#remembered(kind)).has(key);
  }

  /** The libvirt name of the entry's object, where it is not the one that its manifest now gives. */
  async formerName({ kind, key, manifest, seenAs }: Entry): Promise<string | undefined> {
    const name = libvirtNameOf(manifest);
    const other = (owned: OwnedByKey): string | undefined => {
      const names = owned.get(key)?.map(libvirtNameOf) ?? [];
      return names.includes(name) ? undefined : names[0];
    };
    if (seenAs === name) return undefined;
    if (seenAs === undefined && other(await this.#remembered(kind)) === undefined) return undefined;
    // What is remembered may be stale, so only the host can confirm it.
    return other(await (this.#reading.has(kind) ? this.#remembered(kind) : this.#read(kind)));
  }

  /** For when an object that this process made may no longer be known by an entry. */
  forget(kind: Kind): void {
    this.#byKind.delete(kind);
  }

  #remembered(kind: Kind): Promise<OwnedByKey> {
    return this.#byKind.get(kind) ?? this.#read(kind);
  }

  #read(kind: Kind): Promise<OwnedByKey> {
    this.#reading.add(kind);
    const owned = kind
      .listOwned(this.driver, this.owner)
      .then(byKey)
      .finally(() => this.#reading.delete(kind));
    this.#byKind.set(kind, owned);
    owned.catch(() => this.forget(kind));
    return owned;
  }
}

function byKey(manifests: Manifest[]): OwnedByKey {
  const owned: OwnedByKey = new Map();
  for (const manifest of manifests) {
    const key = keyOf(idOf(manifest));
    owned.set(key, [...(owned.get(key) ?? []), manifest]);
  }
  return owned;
}
