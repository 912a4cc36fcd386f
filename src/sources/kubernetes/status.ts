import { isDeepStrictEqual } from 'node:util';
import type { Condition, Status } from '../../api/status.js';
import { statusOf } from '../../controller/status/conditions.js';
import type { Tracked } from './tracked.js';

/** Kubernetes' own limit for the message of a condition is 32 KiB. */
const LONGEST_MESSAGE = 4_000;

export function shortened(message: string, length: number): string {
  // The server would replace half a character, and the status would never compare equal.
  return Buffer.from(message.length > length ? `${message.slice(0, length - 1)}…` : message).toString();
}

/** The status to write, if the object's differs from it. */
export function statusDue(tracked: Tracked): Status | undefined {
  const stored = tracked.object.status;
  const status = currentStatus(tracked);
  if (!status) return undefined;
  const conditions = status.conditions.map((condition) => ({
    ...condition,
    message: shortened(condition.message, LONGEST_MESSAGE),
    // An operator that has just started sees every condition for the first time.
    lastTransitionTime: (sameAs(condition, stored) ?? condition).lastTransitionTime,
  }));
  const due = JSON.parse(JSON.stringify({ ...status, conditions })) as Status;
  return isDeepStrictEqual(due, stored) ? undefined : due;
}

function currentStatus({ object, verdict, reported }: Tracked): Status | undefined {
  const { generation = 1 } = object.metadata;
  if (verdict?.is === 'accepted') return reported?.observedGeneration === generation ? reported : undefined;
  if (verdict?.is !== 'rejected') return undefined;
  const { outcome } = verdict;
  // The guest goes on, so where it was last seen is still worth showing.
  const details = object.status;
  return statusOf({
    outcome,
    generation,
    restartRequired: [],
    details,
    previous: undefined,
    now: Date.now(),
  });
}

/** The stored condition of this type, if it has the same truth. The CRD's default is no observation. */
function sameAs({ type, status }: Condition, stored: Status | undefined): Condition | undefined {
  if (!stored || stored.observedGeneration < 1) return undefined;
  return stored.conditions?.find((old) => old.type === type && old.status === status);
}

/** The conditions of `status` that call for someone's attention, and that `stored` did not have. */
export function newTroubles(status: Status, stored: Status | undefined): Condition[] {
  return status.conditions.filter((condition) => {
    const { type, reason, message } = condition;
    const old = sameAs(condition, stored);
    const isTrouble = type === 'Stalled' || type === 'RestartRequired' || condition.status === 'Unknown';
    return isTrouble && (old?.reason !== reason || (type !== 'Ready' && old.message !== message));
  });
}
