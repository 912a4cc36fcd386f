/** Manifests as a program writes them. */

import type { DomainSpec } from './kinds/domain/index.js';
import type { HostSpec } from './kinds/host.js';
import type { LibvirtSecretSpec } from './kinds/libvirt-secret.js';
import type { NetworkSpec } from './kinds/network/index.js';
import type { NetworkFilterSpec } from './kinds/network-filter.js';
import type { SnapshotSpec } from './kinds/snapshot.js';
import type { SnapshotRestoreSpec } from './kinds/snapshot-restore.js';
import type { SnapshotScheduleSpec } from './kinds/snapshot-schedule.js';
import type { StoragePoolSpec } from './kinds/storage-pool.js';
import type { VolumeSpec } from './kinds/volume.js';
import type { Metadata } from './manifest.js';

interface Written<Kind extends string, Spec> {
  apiVersion: 'virtloop.dev/v1';
  kind: Kind;
  metadata: Partial<Metadata> & { name: string };
  spec: Spec;
}

export type Domain = Written<'Domain', DomainSpec>;
export type Host = Written<'Host', HostSpec>;
export type LibvirtSecret = Written<'LibvirtSecret', LibvirtSecretSpec>;
export type Network = Written<'Network', NetworkSpec>;
export type NetworkFilter = Written<'NetworkFilter', NetworkFilterSpec>;
export type Snapshot = Written<'Snapshot', SnapshotSpec>;
export type SnapshotRestore = Written<'SnapshotRestore', SnapshotRestoreSpec>;
export type SnapshotSchedule = Written<'SnapshotSchedule', SnapshotScheduleSpec>;
export type StoragePool = Written<'StoragePool', StoragePoolSpec>;
export type Volume = Written<'Volume', VolumeSpec>;

export type AnyManifest =
  | Host
  | Domain
  | LibvirtSecret
  | Network
  | NetworkFilter
  | Snapshot
  | SnapshotRestore
  | SnapshotSchedule
  | StoragePool
  | Volume;
