import { setTimeout } from 'node:timers/promises';

/**
 * Tries `check` until it stops throwing, and gives its result. The deadline only ends a test that failed.
 * It needs no test runner, since the benchmarks start the lab too.
 */
export async function eventually<T>(check: () => T | Promise<T>, timeout = 120_000): Promise<T> {
  for (const deadline = performance.now() + timeout; ; await setTimeout(100)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
  }
}
