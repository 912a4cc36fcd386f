import { idOf, keyOf, type Manifest, type ObjectId } from '../../api/manifest.js';
import type { Manifests } from '../contract.js';
import type { SourceState } from '../source.js';

export interface Listing {
  manifest: Manifest;
  role: 'wanted' | 'deleting' | 'doubtful';
}

/** A listing that is new or differs, or (with no `listing`) one that is gone. */
export interface Revision {
  key: string;
  kind: string;
  listing?: Listing;
}

/** The source's manifests by key, including those that a broken or half-written file has hidden. */
export class Catalog implements Manifests {
  state: SourceState | undefined;
  #listings = new Map<string, Listing>();
  #byKind = new Map<string, Manifest[]>();
  #invalid = new Set<string | undefined>();

  /** Whether a missing manifest means a deleted one. */
  get trusted(): boolean {
    return this.state?.still === true && this.state.problems.length === 0;
  }

  get listings(): ReadonlyMap<string, Listing> {
    return this.#listings;
  }

  has(key: string): boolean {
    return this.#listings.has(key);
  }

  isInvalid(key: string): boolean {
    return this.#invalid.has(key);
  }

  manifestOf(id: ObjectId): Manifest | undefined {
    return this.#listings.get(keyOf(id))?.manifest;
  }

  manifestsOf(kind: string): readonly Manifest[] {
    const manifests =
      this.#byKind.get(kind) ??
      [...this.#listings.values()]
        .filter(({ manifest, role }) => manifest.kind === kind && role !== 'deleting')
        .map(({ manifest }) => manifest);
    this.#byKind.set(kind, manifests);
    return manifests;
  }

  update(state: SourceState): Revision[] {
    const before = this.#listings;
    this.state = state;
    this.#invalid = new Set(state.problems.map((problem) => problem.object));
    this.#byKind = new Map();
    this.#listings = new Map();
    for (const manifest of state.manifests) this.#list(manifest, 'wanted');
    for (const manifest of state.deleting ?? []) this.#list(manifest, 'deleting');
    const revisions: Revision[] = [];
    for (const [key, { manifest, role }] of before) {
      if (this.#listings.has(key)) continue;
      const isGone = this.trusted || (state.itemized && !this.isInvalid(key));
      if (isGone || role === 'deleting' || state.withheld?.has(key))
        revisions.push({ key, kind: manifest.kind });
      else this.#list(manifest, 'doubtful');
    }
    for (const [key, listing] of this.#listings) {
      if (!isSame(before.get(key), listing)) revisions.push({ key, kind: listing.manifest.kind, listing });
    }
    return revisions;
  }

  #list(manifest: Manifest, role: Listing['role']): void {
    this.#listings.set(keyOf(idOf(manifest)), { manifest, role });
  }
}

function isSame(old: Listing | undefined, { manifest, role }: Listing): boolean {
  return old?.role === role && old.manifest === manifest;
}
