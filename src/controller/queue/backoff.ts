import { DEPENDENCY_MISSING, DISK_IN_USE } from '../contract.js';
import { LOCKED, type Outcome } from '../status/outcome.js';

const FIRST_DELAY = 250;
const LONGEST_POLL = 5_000;
const LONGEST_RECONNECT = 30_000;
const LONGEST_RETRY = 300_000;

/** Doubles with each attempt, counted from 1. */
export function backoff(attempt: number, longest: number = LONGEST_RECONNECT): number {
  return Math.min(FIRST_DELAY * 2 ** (attempt - 1), longest);
}

/** How long until the next pass if nothing else calls for one. A one-shot run lasts while any is due. */
export function delayAfter(outcome: Outcome, attempt: number, continuous: boolean): number | undefined {
  const { state, reason, plan } = outcome;
  if (state === 'waiting') return plan?.recheckIn ?? backoff(attempt, LONGEST_POLL);
  if (state === 'retrying' || state === 'unreachable') return backoff(attempt);
  if (!continuous) return undefined;
  // A holder that is killed sends no event.
  if (reason === LOCKED) return backoff(attempt + 4);
  if (state === 'failed') return backoff(attempt + 2, LONGEST_RETRY);
  // Not everything that can be missing has events: a volume has none.
  const mayMend = reason === DEPENDENCY_MISSING || reason === DISK_IN_USE;
  return plan?.recheckIn ?? (mayMend ? backoff(attempt + 2) : undefined);
}

/** It starts at 4 seconds, since a job that fails has cost much more than a call. */
export function delayAfterJob(failures: number): number {
  return backoff(failures + 4, LONGEST_RETRY);
}
