import type { Obstacle } from '../../../controller/contract.js';
import type { LiveChange } from '../parts/part.js';
import type { Scratch } from '../scratch.js';
import { type Comparison, keyOfChange } from './comparison.js';

const FIRST_REPEAT = 5000;
const SLOWEST_REPEAT = 300_000;

export interface DueChanges {
  due: LiveChange[];
  waiting?: Obstacle;
  recheckIn?: number;
  /** Without the requests that the guest has met, or that are no longer wanted. */
  remember: Pick<Scratch, 'requests'>;
}

/** Holds back what the guest was asked for a moment ago and has not done yet. */
export function dueChanges({ changes, queued }: Comparison, scratch: Scratch, now: number): DueChanges {
  const open = new Set(changes.map(keyOfChange));
  const requests = Object.fromEntries(
    Object.entries(scratch.requests ?? {}).filter(([key]) => open.has(key)),
  );
  const remember = { requests };
  const timeLeft = (change: LiveChange): number => {
    const last = change.request && requests[keyOfChange(change)];
    return last ? last.at + Math.min(FIRST_REPEAT * 2 ** (last.count - 1), SLOWEST_REPEAT) - now : 0;
  };
  const due = changes.filter((change) => timeLeft(change) <= 0);
  if (due.some(({ vacates }) => vacates)) due.push(...queued);
  const awaited = changes.filter((change) => timeLeft(change) > 0 && change.request === 'unplug');
  if (awaited.length === 0) return { due, remember };
  const fields = awaited.flatMap((change) => change.fields.map(({ field }) => field));
  return {
    due,
    remember,
    waiting: { reason: 'Unplugging', message: `waiting for the guest to let go of ${fields.join(', ')}` },
    recheckIn: Math.min(...awaited.map(timeLeft)),
  };
}

export function noteRequest(scratch: Scratch, change: LiveChange): void {
  const key = keyOfChange(change);
  const count = (scratch.requests?.[key]?.count ?? 0) + 1;
  scratch.requests = { ...scratch.requests, [key]: { at: Date.now(), count } };
}
