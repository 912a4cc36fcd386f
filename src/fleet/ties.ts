import type { VolumeSpec } from '../api/kinds/volume.js';
import { idOf, keyOf, type Manifest, type ObjectId, referenceTo } from '../api/manifest.js';
import type { Kind, Manifests } from '../controller/contract.js';
import type { DomainManifest } from '../resources/host/domains/record.js';

/** Which objects must be on one host. It follows from the manifests alone. */
export class Ties {
  /** By a Volume's key, the Domains that write to it. */
  readonly #writers = new Map<string, DomainManifest[]>();
  /** The keys of the Volumes that are read by a Domain or another Volume. */
  readonly #read = new Set<string>();

  constructor(
    private readonly manifests: Manifests,
    private readonly kinds: readonly Kind[],
  ) {
    for (const domain of manifests.manifestsOf('Domain') as DomainManifest[]) {
      for (const id of this.#dependencies(domain)) this.#read.add(keyOf(id));
      for (const key of writtenBy(domain)) this.#writers.set(key, [...this.writersOf(key), domain]);
    }
    for (const volume of manifests.manifestsOf('Volume'))
      for (const id of this.#dependencies(volume)) this.#read.add(keyOf(id));
  }

  writersOf(volume: string): readonly DomainManifest[] {
    return this.#writers.get(volume) ?? [];
  }

  /** An image that others build on or only read, which every host can have a copy of. */
  isBase(volume: Manifest): boolean {
    const key = keyOf(idOf(volume));
    return !this.#writers.has(key) && (this.#read.has(key) || volume.spec.hostSelector !== undefined);
  }

  /** Those that have a manifest, of the Volumes that a Domain writes to. */
  volumesOf(domain: DomainManifest): Array<Manifest<VolumeSpec>> {
    const own = writtenBy(domain);
    const ids = new Map(this.#dependencies(domain).map((id) => [keyOf(id), id]));
    return [...ids].flatMap(([key, id]) =>
      own.includes(key) ? ((this.manifests.manifestOf(id) as Manifest<VolumeSpec>) ?? []) : [],
    );
  }

  /** The manifests of all that an object rests on, however indirectly. */
  needsOf(manifest: Manifest): Manifest[] {
    const found = new Set([manifest]);
    for (const next of found)
      for (const id of this.#dependencies(next)) found.add(this.manifests.manifestOf(id) ?? manifest);
    return [...found].slice(1);
  }

  /** The Domains that a snapshot, a schedule or a restore works on. */
  subjectsOf(manifest: Manifest): ObjectId[] {
    return this.#kindOf(manifest)?.excludes?.(manifest, this.manifests) ?? [];
  }

  #dependencies(manifest: Manifest): ObjectId[] {
    const kind = this.#kindOf(manifest);
    return (kind?.dependencies(manifest) ?? []).filter((id) => {
      const used = this.manifests.manifestOf(id);
      return !used || kind?.mayUse?.(manifest, used) !== false;
    });
  }

  #kindOf(manifest: Manifest): Kind | undefined {
    return this.kinds.find(({ kind }) => kind === manifest.kind);
  }
}

/** The keys of the Volumes that hold a Domain's data. */
export function writtenBy(domain: DomainManifest): string[] {
  const keys = (domain.spec.disks ?? []).flatMap(({ volume, readOnly, device }) =>
    volume && !readOnly && device !== 'cdrom' ? keyOf(referenceTo('Volume', volume, domain)) : [],
  );
  return [...new Set(keys)];
}
