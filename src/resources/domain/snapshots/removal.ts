import { keyOf } from '../../../api/manifest.js';
import { type ObserveContext, type Step, Waiting } from '../../../controller/contract.js';
import type { OwnerRecord } from '../../shared/record.js';
import { readRecord } from '../../shared/secret-records.js';
import { deletionStep } from '../../snapshot/deletion.js';
import { type HostSnapshot, readSnapshots } from '../../snapshot/host.js';
import { whyUndeletable } from '../../snapshot/method.js';
import { subjectOf } from '../../snapshot/record.js';
import { readScheduleRecord } from '../../snapshot-schedule/record.js';
import type { HostDomain } from '../lookup.js';

/**
 * Undefining a domain only forgets its snapshots. Their data would stay in the volumes that outlive it, and
 * with an external one the guest's latest data would stay outside them. So the owner's are deleted first.
 */
export async function planSnapshotRemoval(domain: HostDomain, context: ObserveContext): Promise<Step[]> {
  const steps: Step[] = [];
  for (const snapshot of await readSnapshots(context.driver, domain.ref)) {
    const holder = await holderOf(snapshot, domain, context);
    if (holder?.owner !== context.owner || whyUndeletable(snapshot, false, context.host)) continue;
    const { id, spec } = holder;
    if ((context.manifestOf(id)?.spec ?? spec).deletionPolicy === 'Retain') continue;
    if (id.kind === 'Domain' || !context.isLeaving(id.kind, spec.libvirtName as string))
      steps.push(deletionStep(domain.ref, snapshot.name));
    else if (!context.dryRun) throw new Waiting('InUse', `waiting for ${keyOf(id)} to be removed first`);
  }
  return steps;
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
