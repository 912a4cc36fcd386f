/** Keeps the snapshots that a Domain takes before its restarts from piling up. */
import { idOf } from '../../../api/manifest.js';
import { type ObserveContext, Stalled, type Step } from '../../../controller/contract.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { type HostSnapshot, isTakenBy } from '../../host/snapshots/lookup.js';
import type { Target } from '../../host/snapshots/target.js';
import { deletionStep, requireMergeable, whyUndeletable } from '../../snapshot/public.js';
import { adoptedAmong, awaitedAmong } from '../../snapshot-schedule/public.js';

const DEFAULT_KEEP = 5;

/** `coming` is how many are about to be taken. One that cannot be deleted holds nothing up, and gets a note. */
export async function planExpiry(
  manifest: DomainManifest,
  target: Target,
  coming: number,
  context: ObserveContext,
): Promise<{ steps: Step[]; notes: string[] }> {
  const { keepRestartSnapshots: keep } = manifest.spec;
  const id = idOf(manifest);
  const { ref } = target.domain;
  // Those that were taken when there was no limit go only if the manifest gives one.
  const taken = target.snapshots.filter(
    (snapshot) => isTakenBy(snapshot, context.owner, id) && (keep !== undefined || snapshot.mark?.expires),
  );
  const room = (keep ?? DEFAULT_KEEP) - coming;
  const plan = { steps: [] as Step[], notes: [] as string[] };
  if (taken.length <= room) return plan;
  const adopted = await adoptedAmong(taken, { id, ref }, context);
  const own = taken
    .filter(({ name }) => !adopted.includes(name))
    .sort((a, b) => (a.mark?.at ?? 0) - (b.mark?.at ?? 0));
  const surplus = own.slice(0, Math.max(own.length - room, 0));
  const awaited = await awaitedAmong(surplus, context);
  for (const snapshot of surplus.filter(({ name }) => !awaited.includes(name))) {
    const why = await whyKept(snapshot, target, context);
    if (why) plan.notes.push(`the snapshot "${snapshot.name}" is kept beyond keepRestartSnapshots: ${why}`);
    else plan.steps.push(deletionStep(ref, snapshot, target));
  }
  return plan;
}

async function whyKept(
  snapshot: HostSnapshot,
  target: Target,
  { driver, host }: ObserveContext,
): Promise<string | undefined> {
  const obstacle = whyUndeletable(snapshot, target, host);
  if (obstacle) return obstacle.message;
  try {
    await requireMergeable(driver, [snapshot], target.domain);
    return undefined;
  } catch (error) {
    if (error instanceof Stalled) return error.message;
    throw error;
  }
}
