import { keyOf, libvirtNameOf, type Manifest } from '../../api/manifest.js';
import { ANY_NAME, type HostObject, type Kind } from '../contract.js';
import { Entry, type Role } from './entry.js';
import { Multimap } from './multimap.js';

/** The objects in the controller's care, indexed so that no trigger costs a search. */
export class ObjectStore {
  readonly #entries = new Map<string, Entry>();
  readonly #watchers = new Multimap<Entry>();
  /** By the key, or the kind, that they depend on or have read. */
  readonly #readers = new Multimap<Entry>();
  /** By kind and libvirt name, those that are expected to go from the host. */
  readonly #doomed = new Multimap<Entry>();
  /** Unfinished removals, by the key or the kind whose removal must come after them. */
  readonly #goingFirst = new Multimap<Entry>();
  /** Removals that are refused, by the key or the kind of what they still need. */
  readonly #staying = new Multimap<Entry>();

  constructor(private readonly kinds: readonly Kind[]) {}

  kindOf(name: string): Kind | undefined {
    return this.kinds.find(({ kind }) => kind === name);
  }

  get(key: string): Entry | undefined {
    return this.#entries.get(key);
  }

  all(): Entry[] {
    return [...this.#entries.values()];
  }

  watchersOf({ type, name }: HostObject): ReadonlySet<Entry> {
    return new Set([name, ANY_NAME].flatMap((key) => [...this.#watchers.get(`${type}/${key}`)]));
  }

  readersOf(keyOrKind: string): ReadonlySet<Entry> {
    return this.#readers.get(keyOrKind);
  }

  noteRead(entry: Entry, keyOrKind: string): void {
    if (this.get(entry.key) === entry) this.#readers.add(keyOrKind, entry);
  }

  dependenciesOf(entry: Entry): Entry[] {
    return entry.dependencies.flatMap((id) => this.get(keyOf(id)) ?? []);
  }

  isDoomed(kind: string, libvirtName: string): boolean {
    return this.#doomed.get(`${kind}/${libvirtName}`).size > 0;
  }

  /** An unfinished removal that must come before this one, and the name under which it is listed. */
  goingBefore(entry: Entry): { other: Entry; name: string } | undefined {
    for (const name of namesOf(entry)) {
      const [other] = this.#goingFirst.get(name);
      if (other) return { other, name };
    }
    return undefined;
  }

  /** An object that uses this one and whose removal is refused. `maybe`: it is pruned, so that is not known. */
  keptBy(entry: Entry): { other: Entry; maybe: boolean } | undefined {
    for (const name of namesOf(entry)) {
      const [other] = this.#staying.get(name);
      if (other) return { other, maybe: name !== entry.key };
    }
    return undefined;
  }

  /** For a removal that is refused. Gives the names that it no longer holds up. */
  refuse(entry: Entry): string[] {
    for (const name of this.#removedAfter(entry)) this.#staying.add(name, entry);
    return this.stepAside(entry, true);
  }

  /** Whether that frees any object. */
  liftRefusal(entry: Entry): boolean {
    return this.#staying.remove(entry).length > 0;
  }

  /** Adds or revises an entry. Gives it, and the names whose removal it no longer holds up. */
  put(kind: Kind, manifest: Manifest, role: Role): { entry: Entry; freed: string[] } {
    const fresh = new Entry(kind, manifest);
    const entry = this.get(fresh.key) ?? fresh;
    const freed = this.#unindex(entry);
    entry.revise(manifest, role);
    entry.dependencies = kind.dependencies(manifest);
    this.#entries.set(entry.key, entry);
    for (const id of entry.dependencies) this.#readers.add(keyOf(id), entry);
    for (const { type, name } of kind.watches(manifest)) this.#watchers.add(`${type}/${name}`, entry);
    if (entry.leaving) this.#announceRemoval(entry);
    return { entry, freed };
  }

  /** Gives the names whose removal the entry no longer holds up. */
  drop(entry: Entry): string[] {
    entry.abort?.abort();
    this.#entries.delete(entry.key);
    return this.#unindex(entry);
  }

  /** For a removal that has gone as far as it can. Gives the names that it no longer holds up. */
  stepAside(entry: Entry, staysOnHost: boolean): string[] {
    if (staysOnHost) this.#doomed.remove(entry);
    return this.#goingFirst.remove(entry);
  }

  #announceRemoval(entry: Entry): void {
    const { kind, manifest } = entry;
    if (entry.isToBeDeleted) {
      this.#doomed.add(`${kind.kind}/${libvirtNameOf(manifest)}`, entry);
    }
    for (const name of this.#removedAfter(entry)) this.#goingFirst.add(name, entry);
  }

  #removedAfter(entry: Entry): string[] {
    if (this.cycleThrough(entry)) return [];
    // A record does not name all that its object uses, so the order of the kinds stands in for that.
    const earlier = entry.role === 'pruned' ? this.kinds.slice(0, this.kinds.indexOf(entry.kind)) : [];
    return [...entry.dependencies.map(keyOf), ...earlier.map(({ kind }) => kind)];
  }

  /** The keys on a path of dependencies that leads back to the entry, if there is one. */
  cycleThrough(start: Entry): string[] | undefined {
    const paths = new Map([[start, [start.key]]]);
    for (const [entry, path] of paths) {
      for (const next of this.dependenciesOf(entry)) {
        if (next === start) return [...path, start.key];
        if (!paths.has(next)) paths.set(next, [...path, next.key]);
      }
    }
    return undefined;
  }

  /** Dependencies first, and then the objects that are leaving, with their dependencies last. */
  inOrder(): Entry[] {
    const ordered = new Set<Entry>();
    const seen = new Set<Entry>();
    const visit = (entry: Entry): void => {
      if (seen.has(entry)) return;
      seen.add(entry);
      for (const dependency of this.dependenciesOf(entry)) visit(dependency);
      ordered.add(entry);
    };
    const entries = this.all();
    for (const kind of this.kinds) for (const entry of entries) if (entry.kind === kind) visit(entry);
    const all = [...ordered];
    const leaving = all.filter((entry) => entry.leaving).reverse();
    return [
      ...all.filter((entry) => !entry.leaving),
      ...leaving.filter(({ goesLast }) => !goesLast),
      ...leaving.filter(({ goesLast }) => goesLast),
    ];
  }

  #unindex(entry: Entry): string[] {
    this.#watchers.remove(entry);
    this.#readers.remove(entry);
    this.#staying.remove(entry);
    return this.stepAside(entry, true);
  }
}

/** The names under which other removals list an entry. */
function namesOf({ role, key, kind }: Entry): string[] {
  return role === 'pruned' ? [key, kind.kind] : [key];
}
