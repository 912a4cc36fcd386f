import type { ConnectOptions } from './driver.js';

/** Reports a call's latency once it has an outcome, and hands that outcome on. */
export function observed<T>(name: string, outcome: Promise<T>, onCall: ConnectOptions['onCall']): Promise<T> {
  if (!onCall) return outcome;
  const startedAt = performance.now();
  const report = (failed: boolean): void =>
    onCall({ name, seconds: (performance.now() - startedAt) / 1000, failed });
  outcome.then(
    () => report(false),
    () => report(true),
  );
  return outcome;
}
