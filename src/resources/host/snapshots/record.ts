import type { SnapshotSpec, Taking } from '../../../api/kinds/snapshot.js';
import type { ManagedSpec, Manifest } from '../../../api/manifest.js';
import type { ObjectRef } from '../../../driver/driver.js';
import type { OwnerRecord } from '../../shared/records/record.js';
import { type HostSnapshot, isTakenBy } from './lookup.js';

export type SnapshotManifest = Manifest<SnapshotSpec>;

/** It is kept outside the domain, where neither a revert nor deleting the snapshot can take it along. */
export interface SnapshotRecord extends OwnerRecord<ManagedSpec & { domain: string }> {
  domain: ObjectRef;
  /** The snapshot's own time. Unset from just before it is taken until it has been seen. */
  createdAt?: number;
  asked: Taking;
}

export interface ProvidedSnapshot {
  name: string;
  /** It is yet to be taken. */
  planned: boolean;
}

export function subjectOf(domain: ObjectRef, name: string): string {
  return `${domain.uuid}/${name}`;
}

/** Another snapshot may have been given the name. */
export function isRecorded(snapshot: HostSnapshot, { createdAt, owner, id }: SnapshotRecord): boolean {
  return createdAt === undefined ? isTakenBy(snapshot, owner, id) : snapshot.createdAt === createdAt;
}
