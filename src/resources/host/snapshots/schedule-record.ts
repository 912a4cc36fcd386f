import type { SnapshotScheduleSpec } from '../../../api/kinds/snapshot-schedule.js';
import { selects } from '../../../api/label-selector.js';
import { idOf, keyOf, type ManagedSpec, type Manifest, type ObjectId } from '../../../api/manifest.js';
import type { Manifests } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import type { OwnerRecord } from '../../shared/records/record.js';
import { readRecord } from '../../shared/records/secret-records.js';
import { type HostSnapshot, isTakenBy } from './lookup.js';
import { domainIds } from './target.js';

export type ScheduleManifest = Manifest<SnapshotScheduleSpec>;

/** A domain that the schedule takes snapshots of, or still has some on. */
export interface Member {
  id: ObjectId;
  ref: ObjectRef;
  /** When it joined the schedule. Runs before that were not missed. */
  since: number;
  /** Kept here too, so that deleting the latest snapshot by hand does not make it due again. */
  lastRun?: number | undefined;
  failure?: { at: number; message: string } | undefined;
}

export interface ScheduleRecord extends OwnerRecord<ManagedSpec & { members: ObjectId[] }> {
  members: Member[];
}

export function subjectOf(owner: string, id: ObjectId): string {
  return `${owner}/${keyOf(id)}`;
}

export function readScheduleRecord(
  driver: Driver,
  owner: string,
  id: ObjectId,
): Promise<ScheduleRecord | undefined> {
  return readRecord(driver, id.kind, subjectOf(owner, id));
}

/** The Domains that a manifest names or selects, or that the stand-in for one has on record. */
export function domainsOf(manifest: ScheduleManifest, manifests: Manifests): ObjectId[] {
  const { selector, members } = manifest.spec as SnapshotScheduleSpec & Partial<ScheduleRecord['spec']>;
  if (!selector) return members ?? domainIds(manifest);
  return manifests
    .manifestsOf('Domain')
    .filter(
      ({ metadata }) =>
        metadata.namespace === manifest.metadata.namespace && selects(selector, metadata.labels),
    )
    .map(idOf);
}

/** The oldest first. */
export function ownSnapshots(
  all: readonly HostSnapshot[],
  manifest: Manifest,
  owner: string,
): HostSnapshot[] {
  const { adopt, adoptFrom } = manifest.spec;
  const owners = adopt && adoptFrom !== undefined ? [owner, adoptFrom] : [owner];
  return all
    .filter((snapshot) => owners.some((name) => isTakenBy(snapshot, name, idOf(manifest))))
    .sort((a, b) => timeOf(a) - timeOf(b));
}

export function timeOf({ mark, createdAt }: HostSnapshot): number {
  return mark?.at ?? createdAt;
}
