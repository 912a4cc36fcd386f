import type { SnapshotSpec, Taking } from '../../api/kinds/snapshot.js';
import type { ManagedSpec, Manifest } from '../../api/manifest.js';
import { timestamp } from '../../api/units.js';
import type { HostInfo, ObjectRef } from '../../driver/driver.js';
import type { OwnerRecord } from '../shared/records/record.js';
import { type HostSnapshot, isTakenBy } from './host.js';
import { unquiescedNote, warningOf, whyUnrestorable } from './method.js';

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

export function statusOf(snapshot: HostSnapshot, host: HostInfo): Record<string, unknown> {
  const { createdAt, parent, method, hasMemory, disks, mark } = snapshot;
  const warning = warningOf(snapshot, host);
  return {
    state: whyUnrestorable(method, host) ? 'Unrestorable' : warning ? 'PartlyRestorable' : 'Taken',
    takenAt: timestamp(createdAt),
    ...(parent !== undefined && { parent }),
    method,
    memory: hasMemory,
    disks,
    frozen: mark?.frozen ?? false,
    restorable: !warning,
    ...(warning && { warning }),
    ...(typeof mark?.unquiesced === 'string' && { notes: [unquiescedNote(mark.unquiesced)] }),
  };
}
