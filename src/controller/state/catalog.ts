import { idOf, keyOf, type Manifest, type ObjectId } from '../../api/manifest.js';
import type { Manifests } from '../contract.js';
import type { ScopedState } from '../source.js';

/** What the source asks of one object. */
export interface DesiredObject {
  manifest: Manifest;
  /** `unreadable`: the source has lost the manifest and cannot be trusted just now, so this is the last good one. */
  role: 'wanted' | 'deleting' | 'unreadable';
}

/** An object that is new or differs, or (with no `desired`) one that is gone. */
export interface Revision {
  key: string;
  kind: string;
  desired?: DesiredObject;
}

/** The source's manifests by key, including those that a broken or half-written file has hidden. */
export class Catalog implements Manifests {
  state: ScopedState | undefined;
  #objects = new Map<string, DesiredObject>();
  #byKind = new Map<string, Manifest[]>();
  #invalid = new Set<string | undefined>();

  /** Whether a missing manifest means a deleted one. */
  get trusted(): boolean {
    return this.state?.still === true && this.state.problems.length === 0;
  }

  get objects(): ReadonlyMap<string, DesiredObject> {
    return this.#objects;
  }

  has(key: string): boolean {
    return this.#objects.has(key);
  }

  isInvalid(key: string): boolean {
    return this.#invalid.has(key);
  }

  manifestOf(id: ObjectId): Manifest | undefined {
    return this.#objects.get(keyOf(id))?.manifest;
  }

  manifestsOf(kind: string): readonly Manifest[] {
    const manifests =
      this.#byKind.get(kind) ??
      [...this.#objects.values()]
        .filter(({ manifest, role }) => manifest.kind === kind && role !== 'deleting')
        .map(({ manifest }) => manifest);
    this.#byKind.set(kind, manifests);
    return manifests;
  }

  update(state: ScopedState): Revision[] {
    const before = this.#objects;
    this.state = state;
    this.#invalid = new Set(state.problems.map((problem) => problem.object));
    this.#byKind = new Map();
    this.#objects = new Map();
    for (const manifest of state.manifests) this.#list(manifest, 'wanted');
    for (const manifest of state.deleting ?? []) this.#list(manifest, 'deleting');
    const revisions: Revision[] = [];
    for (const [key, { manifest, role }] of before) {
      if (this.#objects.has(key)) continue;
      const isGone = this.trusted || (state.itemized && !this.isInvalid(key));
      if (isGone || role === 'deleting' || state.outOfScope?.has(key))
        revisions.push({ key, kind: manifest.kind });
      else this.#list(manifest, 'unreadable');
    }
    for (const [key, desired] of this.#objects) {
      if (!isSame(before.get(key), desired)) revisions.push({ key, kind: desired.manifest.kind, desired });
    }
    return revisions;
  }

  #list(manifest: Manifest, role: DesiredObject['role']): void {
    this.#objects.set(keyOf(idOf(manifest)), { manifest, role });
  }
}

function isSame(old: DesiredObject | undefined, { manifest, role }: DesiredObject): boolean {
  return old?.role === role && old.manifest === manifest;
}
