import type { ObserveContext, Step } from '../../../controller/contract.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { type HostSnapshot, readSnapshots } from '../../host/snapshots/lookup.js';
import { subjectOf } from '../../host/snapshots/record.js';
import { readScheduleRecord } from '../../host/snapshots/schedule-record.js';
import type { OwnerRecord } from '../../shared/records/record.js';
import { readRecord } from '../../shared/records/secret-records.js';
import { deletionStep, requireMergeable } from '../../snapshot/public.js';

/**
 * Undefining a domain only forgets its snapshots. Their data would stay in the volumes that outlive it, and
 * with an external one the guest's latest data would stay outside them. So the owner's are deleted first.
 */
export async function planSnapshotRemoval(domain: HostDomain, context: ObserveContext): Promise<Step[]> {
  const doomed: HostSnapshot[] = [];
  for (const snapshot of await readSnapshots(context.driver, domain.ref)) {
    const holder = await holderOf(snapshot, domain, context);
    if (holder?.owner !== context.owner) continue;
    if ((context.manifestOf(holder.id)?.spec ?? holder.spec).deletionPolicy !== 'Retain')
      doomed.push(snapshot);
  }
  await requireMergeable(context.driver, doomed, domain, context.dryRun ? context.isLeaving : undefined);
  return doomed.map((snapshot) => deletionStep(domain.ref, snapshot));
}

/** Undefined for a snapshot that was made by hand, or has been given up. */
async function holderOf(
  { name, mark }: HostSnapshot,
  { ref, record }: HostDomain,
  { driver }: ObserveContext,
): Promise<OwnerRecord | undefined> {
  const own = await readRecord(driver, 'Snapshot', subjectOf(ref, name));
  if (own || !mark) return own;
  if (mark.id.kind === 'SnapshotSchedule') return readScheduleRecord(driver, mark.owner, mark.id);
  return mark.id.kind === 'Domain' ? record : undefined;
}
