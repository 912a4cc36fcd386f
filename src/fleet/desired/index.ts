/** What the source asks for, as the fleet reads it. Nothing in this folder knows of any host's state. */
import { keyOf, type Manifest, type ObjectId } from '../../api/manifest.js';
import type { Kind, Manifests, Placement, WorkloadPlacement } from '../../controller/contract.js';
import type { SourceState } from '../../controller/source.js';
import type { Catalog, DesiredObject } from '../../controller/state/catalog.js';
import { Colocation } from './colocation.js';
import { HOST, hostNameIn } from './host-manifest.js';
import { workloadKindOf } from './workload-kind.js';

/** One reading of the source. It never changes: the next reading makes another. */
export class Desired implements Manifests {
  /** By key, Hosts included. */
  readonly objects: ReadonlyMap<string, DesiredObject>;
  /** Undefined until the source has been read. */
  readonly source: SourceState | undefined;
  /** No manifest is missing or cut short. Half a file may lack a `host`, or a disk that must come along. */
  readonly isComplete: boolean;
  /** The names of the Hosts whose manifests have never been valid. */
  readonly invalidHosts: readonly string[];
  /** The keys of the objects whose deletion is asked for. */
  readonly deleting: readonly string[];
  readonly workloadKind: string;
  readonly workload: WorkloadPlacement;
  readonly colocation: Colocation;
  readonly #byKind = new Map<string, Manifest[]>();

  constructor(
    { objects, state, trusted }: Catalog,
    private readonly kinds: readonly Kind[],
    readonly owner: string,
  ) {
    const { kind, placement } = workloadKindOf(kinds);
    this.objects = objects;
    this.source = state;
    this.isComplete = trusted || state?.itemized === true;
    this.invalidHosts = (state?.problems ?? []).flatMap(({ object = '' }) =>
      objects.has(object) ? [] : (hostNameIn(object) ?? []),
    );
    this.deleting = [...objects].flatMap(([key, { role }]) => (role === 'deleting' ? key : []));
    this.workloadKind = kind;
    this.workload = placement;
    for (const { manifest, role } of objects.values()) {
      const ofKind = this.#byKind.get(manifest.kind) ?? [];
      if (role !== 'deleting') ofKind.push(manifest);
      this.#byKind.set(manifest.kind, ofKind);
    }
    this.colocation = new Colocation(this, kinds);
  }

  manifestOf(id: ObjectId): Manifest | undefined {
    return this.objects.get(keyOf(id))?.manifest;
  }

  manifestsOf(kind: string): readonly Manifest[] {
    return this.#byKind.get(kind) ?? [];
  }

  /** The objects that go to hosts, which is all but the Hosts themselves. */
  placeable(): Array<[string, DesiredObject]> {
    return [...this.objects].filter(([, { manifest }]) => manifest.kind !== HOST);
  }

  placementOf(manifest: Manifest): Placement | undefined {
    return this.kinds.find(({ kind }) => kind === manifest.kind)?.placement;
  }

  /** The Host that the object's stored status names, where the source keeps statuses. */
  statusHostOf(key: string): string | undefined {
    const host = this.source?.storedStatuses?.get(key)?.host;
    return typeof host === 'string' ? host : undefined;
  }
}
