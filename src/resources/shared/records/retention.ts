/** What the kinds' `planRetention` share. */
import { idOf, type ManagedSpec, type Manifest } from '../../../api/manifest.js';
import type { InspectContext, Kind, Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { isOwnedBy } from './ownership.js';
import type { OwnerRecord } from './record.js';
import { recordStep } from './record-steps.js';
import { findRecord, writeRecord } from './secret-records.js';

interface Keeping<R> {
  record: R | undefined;
  /** The kind's default policy. */
  fallback: ManagedSpec['deletionPolicy'];
  write(driver: Driver, record: R): Promise<void>;
}

export function retentionSteps<R extends OwnerRecord>(
  manifest: Manifest,
  owner: string,
  { record, fallback, write }: Keeping<R>,
): Step[] {
  if (!record || !isOwnedBy(record, manifest, owner) || (record.spec.deletionPolicy ?? fallback) === 'Retain')
    return [];
  const retained = { ...record, spec: { ...record.spec, deletionPolicy: manifest.spec.deletionPolicy } };
  return [{ ...recordStep(retained, record, false), run: ({ driver }) => write(driver, retained) }];
}

/** For a kind whose records are kept in secrets. */
export async function planRetention(
  this: Pick<Kind, 'defaultDeletionPolicy'>,
  manifest: Manifest,
  { driver, owner }: InspectContext,
): Promise<Step[]> {
  const record = await findRecord(driver, owner, idOf(manifest));
  return retentionSteps(manifest, owner, {
    record,
    fallback: this.defaultDeletionPolicy,
    write: writeRecord,
  });
}
