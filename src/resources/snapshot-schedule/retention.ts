import type { SnapshotScheduleSpec } from '../../api/kinds/snapshot-schedule.js';
import { keyOf, libvirtNameOf, referenceTo } from '../../api/manifest.js';
import { toMilliseconds } from '../../api/units.js';
import type { ObserveContext } from '../../controller/contract.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';
import { type SnapshotManifest, subjectOf } from '../host/snapshots/record.js';
import { type RestoreManifest, readRestoreRecord } from '../host/snapshots/restore-record.js';
import { type Member, timeOf } from '../host/snapshots/schedule-record.js';
import { domainIds } from '../host/snapshots/target.js';
import { readRecord } from '../shared/records/secret-records.js';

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

/** The names of those that a Snapshot has adopted, or is about to. They are the schedule's no longer. */
export async function adoptedAmong(
  snapshots: readonly HostSnapshot[],
  { id, ref }: Pick<Member, 'id' | 'ref'>,
  { driver, manifestsOf }: ObserveContext,
): Promise<string[]> {
  if (snapshots.length === 0) return [];
  const named = (manifestsOf('Snapshot') as SnapshotManifest[])
    .filter((manifest) => manifest.spec.adopt && domainIds(manifest).map(keyOf).includes(keyOf(id)))
    .map(libvirtNameOf);
  const records = await Promise.all(
    snapshots.map(({ name }) => readRecord(driver, 'Snapshot', subjectOf(ref, name))),
  );
  return snapshots.map(({ name }) => name).filter((name, index) => records[index] || named.includes(name));
}

/** The names of those that a SnapshotRestore has yet to revert to. */
export async function awaitedAmong(
  snapshots: readonly HostSnapshot[],
  { driver, manifestsOf }: ObserveContext,
): Promise<string[]> {
  const names = snapshots.map(({ name }) => name);
  const awaited: string[] = [];
  for (const restore of names.length > 0 ? (manifestsOf('SnapshotRestore') as RestoreManifest[]) : []) {
    const { name } = referenceTo('Snapshot', restore.spec.snapshot, restore);
    if (!names.includes(name)) continue;
    const record = await readRestoreRecord(driver, restore);
    if (!record || record.underWay || record.failure) awaited.push(name);
  }
  return awaited;
}
