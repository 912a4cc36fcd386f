/**
 * Which SnapshotRestores, since removed, have reverted to a snapshot. It is kept for as long as the snapshot is,
 * so that a manifest which comes back, as by `git revert`, does not throw away what was written in between.
 */
import { keyOf } from '../../../api/manifest.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import type { OwnerRecord } from '../../shared/records/record.js';
import { dropRecord, readRecord, writeRecord } from '../../shared/records/secret-records.js';
import { subjectOf } from './record.js';

const KIND = 'PastRestores';

interface PastRestores extends OwnerRecord {
  /** The snapshot's own time, since another may be given its name. */
  createdAt: number;
  /** When each reverted, by its key. */
  restores: Record<string, number>;
}

interface Taken {
  name: string;
  createdAt: number;
}

export async function pastRestores(
  driver: Driver,
  domain: ObjectRef,
  { name, createdAt }: Taken,
): Promise<Record<string, number>> {
  const record = await readRecord<PastRestores>(driver, KIND, subjectOf(domain, name));
  return record?.createdAt === createdAt ? record.restores : {};
}

export async function notePastRestore(
  driver: Driver,
  snapshot: Taken,
  { owner, id, domain, at }: OwnerRecord & { domain: ObjectRef; at: number },
): Promise<void> {
  const record: PastRestores = {
    owner,
    id: { ...id, kind: KIND },
    subject: subjectOf(domain, snapshot.name),
    spec: {},
    createdAt: snapshot.createdAt,
    restores: { ...(await pastRestores(driver, domain, snapshot)), [keyOf(id)]: at },
  };
  await writeRecord(driver, record);
}

export async function forgetPastRestores(driver: Driver, domain: ObjectRef, snapshot: string): Promise<void> {
  const record = await readRecord(driver, KIND, subjectOf(domain, snapshot));
  if (record) await dropRecord(driver, record);
}
