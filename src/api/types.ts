/** Manifests as a program writes them. */

import type { Static } from '@sinclair/typebox';
import type { KnownSchema } from './kinds/index.js';
import type { Metadata } from './manifest.js';

interface Written<Kind extends string, Spec> {
  apiVersion: 'virtloop.dev/v1';
  kind: Kind;
  metadata: Partial<Metadata> & { name: string };
  spec: Spec;
}

type ByKind = { [Schema in KnownSchema as Schema['kind']]: Written<Schema['kind'], Static<Schema['spec']>> };

export type AnyManifest = ByKind[keyof ByKind];

export type Domain = ByKind['Domain'];
export type Host = ByKind['Host'];
export type LibvirtSecret = ByKind['LibvirtSecret'];
export type Network = ByKind['Network'];
export type NetworkFilter = ByKind['NetworkFilter'];
export type Snapshot = ByKind['Snapshot'];
export type SnapshotRestore = ByKind['SnapshotRestore'];
export type SnapshotSchedule = ByKind['SnapshotSchedule'];
export type StoragePool = ByKind['StoragePool'];
export type Volume = ByKind['Volume'];
