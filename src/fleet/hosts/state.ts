/** What is known of the hosts at one moment, as plain values that nothing changes afterwards. */
import type { HostSpec } from '../../api/kinds/host.js';
import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { Demand } from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import type { OwnerRecord } from '../../resources/shared/records/record.js';
import type { HostManifest } from '../desired/host-manifest.js';
import type { Desired } from '../desired/index.js';
import type { Machine } from './facts.js';

/** A domain on a host, whoever made it. */
export interface CachedDomain extends Demand {
  ref: ObjectRef;
  /** It has a process. */
  active: boolean;
  /** Its CPUs run, which is never so at both ends of a migration. */
  running: boolean;
  /** The key of its object, if it is the owner's. */
  key: string | undefined;
}

/** What one host has. */
export interface HostContents {
  /** By libvirt name. */
  readonly domains: ReadonlyMap<string, CachedDomain>;
  /** The owner's domains, by key. */
  readonly owned: ReadonlyMap<string, CachedDomain>;
  /** The owner's records of the kinds that keep theirs in secrets, by key. */
  readonly records: ReadonlyMap<string, OwnerRecord>;
  /** The keys of the objects that the owner gave up here, and would take back. */
  readonly retained: ReadonlySet<string>;
  /** The serials of the owner's volumes, also the retained ones, by key. */
  readonly serials: ReadonlyMap<string, string>;
}

export interface HostState {
  readonly name: string;
  readonly manifest: HostManifest;
  readonly spec: HostSpec;
  /** Its Host is being deleted. */
  readonly leaving: boolean;
  /** Someone has vouched that the machine is off. It may answer all the same. */
  readonly fenced: boolean;
  /** The name of another Host that is the same machine. */
  readonly twin: string | undefined;
  /** It answers and has no twin. Then `contents` and `machine` are there, and current. */
  readonly up: boolean;
  /** It has neither answered nor failed to. */
  readonly pending: boolean;
  /** Nothing is known of what it has, and it is not fenced, so it may have anything. */
  readonly unseen: boolean;
  /** It has left a question unanswered for too long, so `contents` may be behind. */
  readonly lagging: boolean;
  /** As last seen. Undefined until it has been read whole. */
  readonly contents: HostContents | undefined;
  readonly machine: Machine | undefined;
  /** The keys of the workloads that it may have been given since `contents` was read. */
  readonly expected: ReadonlySet<string>;
}

/** The manifests, and the Hosts that they name. */
export interface FleetView {
  readonly desired: Desired;
  /** Those that this process drives, in the order of their names. */
  readonly hosts: readonly HostState[];
  /** The Hosts that other operators drive. */
  readonly otherShards: readonly HostManifest[];
}

/** The domain that a manifest means: one on record as it, or one that it would adopt or run into. */
export function domainOn(
  { contents }: Pick<HostState, 'contents'>,
  { key, manifest }: { key: string; manifest: Manifest },
  { workload, owner }: Desired,
): CachedDomain | undefined {
  const own = contents?.owned.get(key);
  if (own) return own;
  const namesake = contents?.domains.get(libvirtNameOf(manifest));
  const isMeant =
    namesake &&
    (namesake.key !== undefined ||
      manifest.spec.adopt ||
      namesake.ref.uuid === workload.uuidOf(manifest, owner));
  return isMeant ? namesake : undefined;
}

export function hasRecord({ contents }: HostState, key: string): boolean {
  return contents?.records.has(key) ?? false;
}

export function hasRetained({ contents }: HostState, key: string): boolean {
  return contents?.retained.has(key) ?? false;
}

export function hostNamed({ hosts }: FleetView, name: string | undefined): HostState | undefined {
  return hosts.find((host) => host.name === name);
}

export function unfenced({ hosts }: FleetView): HostState[] {
  return hosts.filter(({ fenced }) => !fenced);
}

export function namesOf(hosts: readonly HostState[]): string[] {
  return hosts.map(({ name }) => name);
}
