/** How a kind tells a fleet where its objects go. A controller itself reads none of this. */
import type { HostSpec } from '../api/kinds/host.js';
import type { ManagedSpec, Manifest, ObjectId } from '../api/manifest.js';
import type { Driver } from '../driver/driver.js';
import type { Change, Obstacle } from './change.js';

export type Placement<Spec extends ManagedSpec = ManagedSpec> =
  WorkloadPlacement<Spec> | DataPlacement<Spec> | FollowerPlacement<Spec>;

/** What a guest takes from its host. */
export interface Demand {
  /** In bytes. */
  memory: number;
  vcpus: number;
}

/**
 * Each object is a libvirt domain, which must never be on two Hosts. The fleet chooses its Host, and moves it.
 * Exactly one kind is placed in this way.
 */
export interface WorkloadPlacement<Spec extends ManagedSpec = ManagedSpec> {
  type: 'workload';
  /** The Host that the manifest names. */
  hostOf(manifest: Manifest<Spec>): string | undefined;
  /** Nothing, for one that is not to run. It is never asked of an object that is being deleted. */
  demandOf(manifest: Manifest<Spec>): Demand;
  /** Two of one group are not put on one Host. */
  antiAffinityOf(manifest: Manifest<Spec>): string | undefined;
  /** The keys of the objects that hold its data, which go where it goes. */
  writtenBy(manifest: Manifest<Spec>): string[];
  /** The UUID that its domain has, or will have. */
  uuidOf(manifest: Manifest<Spec>, owner: string): string;
  /** What a domain's definition asks for, and whose object it is on record as. Anyone may have made it. */
  readDefinition(xml: string, uuid: string): Demand & { record: { owner: string; id: ObjectId } | undefined };
  /** The devices that a host could pass to a guest, as the Host's status shows them. */
  readDevices(driver: Driver): Promise<object[]>;
  /** In milliseconds. */
  moveTimeoutOf(manifest: Manifest<Spec>): number;
  /** Most runs move nothing, so the code is loaded when it is first needed. */
  loadMigrator(): Promise<Migrator<Spec>>;
}

/** Each object holds data. It goes with the workload that writes to it, or to every Host if it is only read. */
export interface DataPlacement<Spec extends ManagedSpec = ManagedSpec> {
  type: 'data';
  /** Whether its first content comes from somewhere that every Host can fetch it from. */
  hasSource(manifest: Manifest<Spec>): boolean;
  /** The token of a loss that the user has accepted, after which the object may be made anew. */
  acceptedLossOf(manifest: Manifest<Spec>): string | undefined;
  /** From its record on a host: what tells this data from any other that was made under the same name. */
  serialOf(record: { id: ObjectId }): string;
}

/** Each object works on the workloads that its kind's `excludes` names, and goes to their Host. */
export interface FollowerPlacement<Spec extends ManagedSpec = ManagedSpec> {
  type: 'follower';
  /** Its work is done once and only that Host remembers it, so it stays where it is on record. */
  once: boolean;
  /** Whether it picks workloads by label, and so goes to every Host. */
  hasSelector?(manifest: Manifest<Spec>): boolean;
}

/** A Host that answers. */
export interface MoveHost {
  name: string;
  spec: HostSpec;
  driver: Driver;
}

/** A workload, and what goes where it goes. No controller touches any of it during a move. */
export interface Movable<Spec extends ManagedSpec = ManagedSpec> {
  owner: string;
  domain: Manifest<Spec>;
  /** The data that only this workload uses. Pools, networks and base images are on the target already. */
  volumes: readonly Manifest[];
}

export interface Move<Spec extends ManagedSpec = ManagedSpec> extends Movable<Spec> {
  from: MoveHost;
  to: MoveHost;
}

export interface MoveContext {
  /** Aborted when virtloop stops, or the move is no longer wanted. */
  signal: AbortSignal;
  progress(message: string): void;
  /** In milliseconds. After it the move is called off, and the guest stays where it was. */
  timeout: number;
}

/** Work on two hosts, as a plan shows it. */
export interface MoveStep extends Change {
  /** Once it resolves, one host has the domain and the volumes, with records that its controller accepts. */
  run(context: MoveContext): Promise<void>;
}

export type MovePlan = { step: MoveStep } | { obstacle: Obstacle };

/** The mechanics of a move. Every method only reads. */
export interface Migrator<Spec extends ManagedSpec = ManagedSpec> {
  /** `from` has the domain and `to` does not. */
  plan(move: Move<Spec>): Promise<MovePlan>;
  /**
   * The step that finishes or undoes an interrupted move, or why none is safe. Undefined if no move is
   * unfinished. It needs no manifest. `fenced` names the hosts that are declared dead.
   */
  planRecovery(
    movable: Pick<Movable<Spec>, 'owner' | 'domain'>,
    hosts: readonly MoveHost[],
    fenced: readonly string[],
  ): Promise<MovePlan | undefined>;
}
