import type { Manifest, ManifestProblem, ObjectId } from '../../api/manifest.js';
import type {
  FieldChange,
  HostObject,
  ObserveContext,
  Obstacle,
  Plan,
  Step,
} from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import type { Element } from '../../xml/tree.js';
import type { HostDomain } from '../host/domains/lookup.js';
import type { DomainManifest, Placements, Run } from '../host/domains/record.js';
import type { Rendering } from './parts/part.js';
import type { ResolvedDisk, ResolvedInterface } from './references.js';

/** A Domain in the middle of a pass. */
export interface ExtensionView<Memo> {
  manifest: DomainManifest;
  /** Right also for a domain that this pass will create. */
  ref: ObjectRef;
  /** Undefined if it is yet to be created. */
  domain: HostDomain | undefined;
  interfaces: readonly ResolvedInterface[];
  /** The target of each disk and the MAC of each interface, as they will be. */
  placements: Placements;
  rendering: Rendering;
  /** The `memo` that is in the record now. */
  memo: Memo | undefined;
}

/** What an extension adds to the Domain's plan. */
export interface Contribution<Memo> {
  /** Run before the definition and its record are written, so while the old `memo` is still on the host. */
  beforeDefine?: Step[];
  /** Run after the definition and the live changes, and before the guest is started. */
  beforeStart?: Step[];
  /** Run before a restart for an edit. With `stalled`, there is no such restart. */
  beforeRestart?: Pick<Plan, 'steps' | 'stalled'> | undefined;
  /** The guest could not start now, so it is neither started nor restarted. Say why in `waiting` or `stalled`. */
  blocksStart?: boolean;
  /** JSON to keep in the Domain's record. */
  memo?: Memo | undefined;
  /** One of its own steps writes `memo`, so a new one calls for no `update`. */
  writesMemo?: boolean;
  /** The edits that this run of the guest lacks, and the next would have. */
  restartRequired?(run: Run): FieldChange[];
  status?: Record<string, unknown>;
  /** For `status.notes`. */
  notes?: string[];
  waiting?: Obstacle | undefined;
  stalled?: Obstacle | undefined;
  recheckIn?: number | undefined;
}

/** Work that belongs to a Domain but lies outside its XML. Each is one line in `extensions.ts`. */
export interface Extension<Memo = unknown> {
  /** The key of its memo in the record. */
  name: string;
  validate?(own: readonly DomainManifest[], all: readonly Manifest[]): ManifestProblem[];
  dependencies?(manifest: DomainManifest): ObjectId[];
  watches?(manifest: DomainManifest): HostObject[];
  /** Disks beside the manifest's own, with names that no user can give. */
  disks?(
    manifest: DomainManifest,
    domain: HostDomain | undefined,
    context: ObserveContext,
  ): Promise<ResolvedDisk[]>;
  /** Children of `<domain>` that cannot be rendered without reading the host. */
  elements?(
    manifest: DomainManifest,
    domain: HostDomain | undefined,
    context: ObserveContext,
  ): Promise<Element[]>;
  /** Only reads. It is called in every pass of every Domain, so it makes no call that it can do without. */
  contribute?(view: ExtensionView<Memo>, context: ObserveContext): Promise<Contribution<Memo>>;
  /** Steps that run once the guest is off, and before it is undefined. Not called for `Retain`. */
  planRemoval?(domain: HostDomain, memo: Memo | undefined, context: ObserveContext): Promise<Step[]>;
}
