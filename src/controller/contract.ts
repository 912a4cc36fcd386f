import type { ManagedSpec, Manifest, ManifestProblem, ObjectId } from '../api/manifest.js';
import type { Driver, HostInfo, HostObjectType } from '../driver/driver.js';
import type { Change, FieldChange, Obstacle } from './change.js';
import type { Placement } from './placement.js';

export type * from './change.js';
export type * from './placement.js';

export interface StepContext {
  driver: Driver;
  /** Aborted when the controller stops, or the object's manifest changes. */
  signal: AbortSignal;
  /** Shows how far a long step has come. */
  progress(message: string): void;
}

export interface Step extends Change {
  run(context: StepContext): Promise<void>;
  /** It can take seconds or more, so it gives up its place in the queue to other objects. */
  slow?: boolean;
  /** It stops the object or takes something from it, so it waits until the source has been still. */
  removes?: boolean;
}

/** The reason to wait for something that exists nowhere. A one-shot run ends rather than wait for it. */
export const DEPENDENCY_MISSING = 'DependencyMissing';

/** The reason of what another guest's writing stands in the way of. No event tells of its end, so it is looked at again. */
export const DISK_IN_USE = 'DiskInUse';

export interface Plan<Provided = unknown> {
  /** Run in order. Then the object is observed and planned again, until there are none. */
  steps: Step[];
  /** Edits that the running object does not have, and cannot be given. */
  restartRequired?: FieldChange[];
  /** Not converged, but time alone may mend it. */
  waiting?: Obstacle;
  /** Not converged until someone acts. The steps still run. */
  stalled?: Obstacle;
  /** For a removal: a dependency that is being deleted, and goes first. The steps wait until it is gone. */
  after?: ObjectId | undefined;
  /** Look again after this many milliseconds, even if no event comes. */
  recheckIn?: number;
  /** The kind's own status fields. */
  status?: Record<string, unknown>;
  /** What dependents need to know, as it will be once the steps have run. Missing: they cannot use it. */
  provides?: Provided;
  /** Entries for `scratch`, which `plan` only reads. The controller stores them before any step runs. */
  remember?: object | undefined;
}

/** Ends a pass as Stalled, from anywhere in a kind. */
export class Stalled extends Error implements Obstacle {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

/** Ends a pass as Reconciling, from anywhere in a kind. */
export class Waiting extends Error implements Obstacle {
  constructor(
    readonly reason: string,
    message: string,
    /** What it waits for is not on its way: someone has to act first. */
    readonly isLasting: boolean = reason === DEPENDENCY_MISSING,
  ) {
    super(message);
  }
}

/** What planning may know besides the observation. */
export interface PlanContext {
  owner: string;
  host: HostInfo;
  /** Milliseconds since the epoch. */
  now: number;
  /** No step will run, so plan as if the dependencies' steps had. */
  dryRun: boolean;
  /** Kept between the passes of one object, for timeouts and back-off. Lost when the process ends. */
  scratch: Record<string, unknown>;
  /** Whether an object is being deleted too (not merely given up), so that it will stop using this one. */
  isLeaving(kind: string, libvirtName: string): boolean;
}

/** The source's manifests. An object that reads some in a pass gets another pass when they change. */
export interface Manifests {
  /** The manifest of an object, if the source has one. */
  manifestOf(id: ObjectId): Manifest | undefined;
  /** Those of a kind, in every namespace, without the ones that are being deleted. */
  manifestsOf(kind: string): readonly Manifest[];
}

export interface ObserveContext extends PlanContext, Manifests {
  driver: Driver;
  /** All the source's manifests, also those for other hosts. An edit of one that was read here causes no pass. */
  source: Manifests;
  /** In a cluster, whether an object is a tenant's, and so must have no say in this one. */
  isHidden?(id: ObjectId): boolean;
  /** In a fleet, the other Host on which a Domain's guest was last seen to have a process. */
  runsElsewhere?(domain: Manifest): string | undefined;
  /** Whether an object's deletion is asked for, even if it is being refused, which `isLeaving` leaves out. */
  isBeingDeleted(id: ObjectId): boolean;
  /**
   * What one of the object's `dependencies` provides. Undefined if it has no manifest, which makes the
   * name one of libvirt's. Throws `Waiting`, naming it, if it has a manifest and cannot be used.
   */
  dependency<Provided>(id: ObjectId): Provided | undefined;
}

/** In `watches`, every object of a type. No libvirt name has a slash. */
export const ANY_NAME = '/';

export interface HostObject {
  type: HostObjectType;
  name: string;
}

/** What can be told of an object from the host and its record alone. */
export interface Inspection extends Obstacle {
  ready: 'True' | 'False' | 'Unknown';
  status?: Record<string, unknown>;
}

export type InspectContext = Pick<ObserveContext, 'driver' | 'owner' | 'host'>;

/** What the controller needs from a kind. `observe` only reads, and `plan` is pure. */
export interface Kind<Spec extends ManagedSpec = ManagedSpec, Observed = unknown, Provided = unknown> {
  kind: string;
  defaultDeletionPolicy: 'Delete' | 'Retain';
  /** Where its objects go in a fleet. Without this, each goes to every Host that its `hostSelector` selects. */
  placement?: Placement<Spec>;
  /** Checks that need no hypervisor but more than a schema: of `xml`, and between manifests. */
  validate?(own: readonly Manifest<Spec>[], all: readonly Manifest[]): ManifestProblem[];
  /**
   * What would corrupt data. `validate` the command refuses these too, but the manifests stay valid: where such a
   * thing runs already it must still be looked after, so it is for `observe` to refuse what is new.
   */
  hazards?(own: readonly Manifest<Spec>[], all: readonly Manifest[]): ManifestProblem[];
  /** Like `watches` and `excludes`, this is also given the stand-ins from `listOwned`. */
  dependencies(manifest: Manifest<Spec>): ObjectId[];
  /** False for a dependency that it will be refused, and that must not be placed to suit it. */
  mayUse?(manifest: Manifest<Spec>, dependency: Manifest): boolean;
  /** Objects whose passes must never overlap this one's, nor those of others that exclude them too. */
  excludes?(manifest: Manifest<Spec>, manifests: Manifests): ObjectId[];
  /** The libvirt objects whose events call for a pass. */
  watches(manifest: Manifest<Spec>): HostObject[];
  /** Those events call for a pass of its dependents too, which may not know its libvirt name. */
  sharesEvents?: boolean;
  observe(manifest: Manifest<Spec>, context: ObserveContext): Promise<Observed>;
  plan(manifest: Manifest<Spec>, observed: Observed, context: PlanContext): Plan<Provided>;
  /**
   * The owner's objects on the host, each as a manifest made from its record, with just the fields that
   * `planRemoval` reads.
   */
  listOwned(driver: Driver, owner: string): Promise<Manifest[]>;
  /**
   * Reads the host, and plans to record the manifest's `Retain` and nothing else, if the record lacks it.
   * A prune goes by the record, so this is asked for whenever the rest of a manifest cannot be applied.
   */
  planRetention?(manifest: Manifest, context: InspectContext): Promise<Step[]>;
  /** How one of the owner's objects stands, where no manifest is at hand. Only reads. */
  inspect?(standIn: Manifest, context: InspectContext): Promise<Inspection>;
  /**
   * Reads the host, and plans to delete the object or give it up, by its policy. There are no steps and
   * no obstacle once it is gone, or if it is not the owner's.
   */
  planRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan>;
}
