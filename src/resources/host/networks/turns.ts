import type { Driver } from '../../../driver/driver.js';

const queues = new WeakMap<Driver, Map<string, Promise<unknown>>>();

/**
 * Redefining a network reads and then writes all of it, while Domains add and remove their reservations
 * in it. They take turns, so that neither undoes the other's work.
 */
export function inTurn<T>(driver: Driver, network: string, work: () => Promise<T>): Promise<T> {
  const lasts = queues.get(driver) ?? new Map<string, Promise<unknown>>();
  queues.set(driver, lasts);
  const result = (lasts.get(network) ?? Promise.resolve()).then(work);
  const last: Promise<unknown> = result
    .catch(() => undefined)
    .then(() => lasts.get(network) === last && lasts.delete(network));
  lasts.set(network, last);
  return result;
}
