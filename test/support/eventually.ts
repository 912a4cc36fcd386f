import { vi } from 'vitest';

/** Tries `check` until it stops throwing, and gives its result. The deadline only ends a test that failed. */
export function eventually<T>(check: () => T | Promise<T>, timeout = 120_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 100 });
}
