import { setTimeout } from 'node:timers/promises';
import { backoff } from '../../controller/queue/backoff.js';

const LONGEST_BACKOFF = 15_000;

/** Ends early, and without an error, when `signal` is aborted. */
export function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return setTimeout(milliseconds, undefined, { signal }).catch(() => undefined);
}

/** Uneven, so that calls which failed together do not come back together. */
export function backOff(failures: number, signal: AbortSignal): Promise<void> {
  return pause(backoff(failures, LONGEST_BACKOFF) * (0.5 + Math.random() / 2), signal);
}
