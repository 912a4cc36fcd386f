import type { DomainSpec } from '../../api/kinds/domain/index.js';
import type { HostSpec } from '../../api/kinds/host.js';
import type { VolumeSpec } from '../../api/kinds/volume.js';
import type { Manifest } from '../../api/manifest.js';
import type { Change, Obstacle } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';

/** A Host that answers. */
export interface MoveHost {
  name: string;
  spec: HostSpec;
  driver: Driver;
}

/** A Domain, and what goes where it goes. No controller touches any of it during a move. */
export interface Cargo {
  owner: string;
  domain: Manifest<DomainSpec>;
  /** The Volumes that only this Domain uses. Pools, networks and base images are on the target already. */
  volumes: readonly Manifest<VolumeSpec>[];
}

export interface Move extends Cargo {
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
export interface Migrator {
  /** `from` has the domain and `to` does not. */
  plan(move: Move): Promise<MovePlan>;
  /**
   * The step that finishes or undoes an interrupted move, or why none is safe. Undefined if no move is
   * unfinished. It needs no manifest. `fenced` names the hosts that are declared dead.
   */
  planRecovery(
    cargo: Pick<Cargo, 'owner' | 'domain'>,
    hosts: readonly MoveHost[],
    fenced: readonly string[],
  ): Promise<MovePlan | undefined>;
}
