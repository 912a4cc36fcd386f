import { idOf, keyOf, type Manifest, type ObjectId } from '../../api/manifest.js';
import type { Kind, Manifests, WorkloadPlacement } from '../../controller/contract.js';
import { workloadKindOf } from './workload-kind.js';

/** Which objects must be on one host. It follows from the manifests alone. */
export class Colocation {
  /** The manifests of every kind that holds data. */
  readonly volumes: readonly Manifest[];
  readonly #workload: WorkloadPlacement;
  /** By a volume's key, the workloads that write to it. */
  readonly #writers = new Map<string, Manifest[]>();
  /** The keys of all that a workload or a volume depends on. */
  readonly #used = new Set<string>();

  constructor(
    private readonly manifests: Manifests,
    private readonly kinds: readonly Kind[],
  ) {
    const { kind, placement } = workloadKindOf(kinds);
    const workloads = manifests.manifestsOf(kind);
    this.#workload = placement;
    this.volumes = kinds.flatMap((one) =>
      one.placement?.type === 'data' ? manifests.manifestsOf(one.kind) : [],
    );
    for (const workload of workloads)
      for (const key of placement.writtenBy(workload))
        this.#writers.set(key, [...this.writersOf(key), workload]);
    for (const user of [...workloads, ...this.volumes])
      for (const id of this.#dependencies(user)) this.#used.add(keyOf(id));
  }

  writersOf(volume: string): readonly Manifest[] {
    return this.#writers.get(volume) ?? [];
  }

  writerKeysOf(volume: string): string[] {
    return this.writersOf(volume).map((writer) => keyOf(idOf(writer)));
  }

  /** An image that others build on or only read, which every host can have a copy of. */
  isBase(volume: Manifest): boolean {
    const key = keyOf(idOf(volume));
    return !this.#writers.has(key) && (this.#used.has(key) || volume.spec.hostSelector !== undefined);
  }

  /** Those that have a manifest, of the volumes that a workload writes to. */
  volumesOf(workload: Manifest): Manifest[] {
    const own = this.#workload.writtenBy(workload);
    const ids = new Map(this.#dependencies(workload).map((id) => [keyOf(id), id]));
    return [...ids].flatMap(([key, id]) => (own.includes(key) ? (this.manifests.manifestOf(id) ?? []) : []));
  }

  /** The manifests of all that an object rests on, however indirectly. */
  needsOf(manifest: Manifest): Manifest[] {
    const found = new Set([manifest]);
    for (const next of found)
      for (const id of this.#dependencies(next)) found.add(this.manifests.manifestOf(id) ?? manifest);
    return [...found].slice(1);
  }

  /** The workloads that a follower, such as a snapshot, works on. */
  subjectsOf(follower: Manifest): ObjectId[] {
    return this.#kindOf(follower)?.excludes?.(follower, this.manifests) ?? [];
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
