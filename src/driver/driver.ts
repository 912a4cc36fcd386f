// driver/ is the only way to a hypervisor. It speaks of libvirt's objects, and knows nothing of manifests.
// `Driver`, below, is what the layers above use, and interface/ has its parts, one file for each sort of object.
// connect.ts chooses between the two implementations: libvirt/ for a real daemon, and memory/ for a simulation.
import type { Domains } from './interface/domains.js';
import type { DomainCapabilitiesQuery, HostInfo, NodeDevices } from './interface/host.js';
import type { Migrations } from './interface/migrations.js';
import type { Filters, Networks } from './interface/networks.js';
import type { Snapshots } from './interface/snapshots.js';
import type { Pools, Secrets, Volumes } from './interface/storage.js';

export type * from './interface/definitions.js';
export type * from './interface/domains.js';
export type * from './interface/guests.js';
export type * from './interface/host.js';
export type * from './interface/migrations.js';
export type * from './interface/networks.js';
export type * from './interface/options.js';
export type * from './interface/snapshots.js';
export type * from './interface/storage.js';

export type HostObjectType = 'domain' | 'network' | 'pool' | 'secret' | 'nodeDevice';

export type DriverEvent =
  /** Something happened to an object; `detail` is for logs. A secret's name is its UUID. */
  | { type: HostObjectType; name: string; detail: string }
  | { type: 'disconnected'; error: Error }
  /** Events were missed, so everything must be looked at again. */
  | { type: 'reconnected' };

/** One hypervisor. Every method rejects with an error from `errors.ts`. */
export interface Driver {
  readonly uri: string;
  readonly domains: Domains;
  readonly snapshots: Snapshots;
  readonly migrations: Migrations;
  readonly networks: Networks;
  readonly pools: Pools;
  readonly volumes: Volumes;
  readonly secrets: Secrets;
  readonly filters: Filters;
  readonly nodeDevices: NodeDevices;
  hostInfo(): Promise<HostInfo>;
  /** In the form of `libvirtVersion`, or 0 where the hypervisor has none. */
  hypervisorVersion(): Promise<number>;
  /** The `<domainCapabilities>` document, or undefined from a hypervisor that has none. */
  domainCapabilities(query?: DomainCapabilitiesQuery): Promise<string | undefined>;
  /** The `<storagepoolCapabilities>` document, or undefined from a daemon that has none. */
  poolCapabilities(): Promise<string | undefined>;
  /** Resolves, once events are flowing, with the way to stop listening. */
  subscribe(listener: (event: DriverEvent) => void): Promise<() => void>;
  close(): Promise<void>;
}
