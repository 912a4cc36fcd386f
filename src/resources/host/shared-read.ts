import type { Driver } from '../../driver/driver.js';

interface Reading<T> {
  /** Undefined while it waits for the reading before it. */
  started?: number;
  result: Promise<T>;
}

/**
 * Lets many objects share one reading of the whole host. A caller gets one that started after it asked,
 * or no more than `maxAge` milliseconds before.
 */
export function sharedRead<T>(
  read: (driver: Driver) => Promise<T>,
): (driver: Driver, maxAge?: number) => Promise<T> {
  const readings = new WeakMap<Driver, Reading<T>>();
  return (driver, maxAge = 0) => {
    const latest = readings.get(driver);
    if (latest && (latest.started === undefined || performance.now() - latest.started < maxAge))
      return latest.result;
    const reading: Reading<T> = {
      result: Promise.allSettled([latest?.result]).then(() => {
        reading.started = performance.now();
        return read(driver);
      }),
    };
    readings.set(driver, reading);
    return reading.result;
  };
}
