import type { SnapshotRestoreSpec } from '../../../api/kinds/snapshot-restore.js';
import { idOf, keyOf, type ManagedSpec, type Manifest } from '../../../api/manifest.js';
import type { Obstacle } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import type { OwnerRecord } from '../../shared/records/record.js';
import { readRecord } from '../../shared/records/secret-records.js';
import type { DomainRecord } from '../domains/record.js';

export type RestoreManifest = Manifest<SnapshotRestoreSpec>;

/** All that it takes to finish a restore that was cut short. */
export interface UnderWay {
  /** The domain that libvirt is asked to revert. It bears `stamp` until the revert rolls that away. */
  witness: ObjectRef;
  stamp: string;
  /** The domain's record from before the revert. */
  domainRecord: DomainRecord | undefined;
  sizes: Array<{ target: string; bytes: number; pool: string | undefined }>;
  /** The guest ran, and no Domain will start it again. */
  start: boolean;
  /** Memory is to be loaded, and it would be possible to do without. */
  canDropMemory: boolean;
}

/** It is kept outside the domain, where a revert cannot roll it back. */
export interface RestoreRecord
  extends OwnerRecord<ManagedSpec & Pick<SnapshotRestoreSpec, 'snapshot' | 'domain'>> {
  domain: ObjectRef;
  /** The snapshot's libvirt name. */
  snapshot: string;
  /** `spec.memory` at the time. */
  memory: boolean;
  at: number;
  underWay?: UnderWay | undefined;
  failure?: Obstacle | undefined;
  /** The manifest is gone, and must not revert if it comes back. */
  retained?: boolean | undefined;
}

/** The owner is no part of the subject, so that a change of `--owner` does not make a restore new. */
export function subjectOf(manifest: Manifest): string {
  return keyOf(idOf(manifest));
}

export function readRestoreRecord(driver: Driver, manifest: Manifest): Promise<RestoreRecord | undefined> {
  return readRecord(driver, manifest.kind, subjectOf(manifest));
}
