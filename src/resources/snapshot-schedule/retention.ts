import type { SnapshotScheduleSpec } from '../../api/kinds/snapshot-schedule.js';
import { idOf, keyOf } from '../../api/manifest.js';
import { toMilliseconds } from '../../api/units.js';
import type { ObserveContext } from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import { readRecord } from '../shared/secret-records.js';
import type { HostSnapshot } from '../snapshot/host.js';
import { subjectOf } from '../snapshot/record.js';
import type { RestoreManifest, RestoreRecord } from '../snapshot-restore/record.js';
import { timeOf } from './record.js';

/**
 * Which of `own` go, once there is a later one from the time `coming`, if that is given. Age is counted from the
 * latest snapshot and not from today, so a schedule that cannot take any more keeps those that it has.
 */
export function expired(
  own: readonly HostSnapshot[],
  { keep = Number.POSITIVE_INFINITY, maxAge }: SnapshotScheduleSpec,
  coming?: number,
): HostSnapshot[] {
  const times = [...own.map(timeOf), ...(coming === undefined ? [] : [coming])];
  const oldest =
    maxAge === undefined ? Number.NEGATIVE_INFINITY : (times.at(-1) ?? 0) - toMilliseconds(maxAge);
  return own.filter((snapshot, index) => times.length - index > keep || timeOf(snapshot) < oldest);
}

/** The names of those that a Snapshot has adopted. They are the schedule's no longer. */
export async function adoptedAmong(
  snapshots: readonly HostSnapshot[],
  domain: ObjectRef,
  { driver }: ObserveContext,
): Promise<string[]> {
  const records = await Promise.all(
    snapshots.map(({ name }) => readRecord(driver, 'Snapshot', subjectOf(domain, name))),
  );
  return snapshots.filter((_, index) => records[index]).map(({ name }) => name);
}

/** The names of those that a SnapshotRestore has yet to revert to. */
export async function awaitedAmong(
  snapshots: readonly HostSnapshot[],
  { driver, manifestsOf }: ObserveContext,
): Promise<string[]> {
  const names = snapshots.map(({ name }) => name);
  const awaited: string[] = [];
  for (const restore of names.length > 0 ? (manifestsOf('SnapshotRestore') as RestoreManifest[]) : []) {
    if (!names.includes(restore.spec.snapshot)) continue;
    const record = await readRecord<RestoreRecord>(driver, restore.kind, keyOf(idOf(restore)));
    if (!record || record.underWay || record.failure) awaited.push(restore.spec.snapshot);
  }
  return awaited;
}
