/** Time, as the controller sees it. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /** Gives the way to cancel. */
  after(milliseconds: number, action: () => void): () => void;
}

/** Node fires a longer timer at once. Waking early is harmless, since every pass plans afresh. */
const LONGEST_TIMER = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(milliseconds, action) {
    const timer = setTimeout(action, Math.min(milliseconds, LONGEST_TIMER));
    return () => clearTimeout(timer);
  },
};

/** Waits for `work`, but no longer than `milliseconds`. */
export function within<T>(clock: Clock, milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(milliseconds, () => resolve(undefined));
    work.then(resolve, reject).finally(cancel);
  });
}
