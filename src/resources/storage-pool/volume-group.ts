/** libvirt stops a `logical` pool by deactivating its whole volume group, and undefines only a stopped pool. */
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { type Element, read } from '../../xml/tree.js';
import { readVolume, refreshPool } from '../host/storage/volumes.js';

const SHOWN = 3;

/**
 * In words, the logical volumes that stopping the pool would deactivate, but for those that are `expected`.
 * Undefined if there are none, or it is no running `logical` pool.
 */
export async function otherLogicalVolumes(
  driver: Driver,
  { ref, live }: { ref: ObjectRef; live: Element | undefined },
  isExpected: (name: string) => boolean,
): Promise<string | undefined> {
  if (live?.attributes.type !== 'logical') return undefined;
  await refreshPool(driver, ref);
  const listed = await driver.volumes.list(ref);
  const others = listed.map(({ name }) => name).filter((name) => !isExpected(name));
  if (others.length > SHOWN) return `${others.slice(0, SHOWN).join(', ')} and ${others.length - SHOWN} more`;
  if (others.length > 0) return others.join(', ');
  // Thin and inactive volumes are not listed, and show only in the space that they take.
  const volumes = await Promise.all(listed.map((volume) => readVolume(driver, volume)));
  const accounted = volumes.reduce((sum, volume) => sum + (volume?.allocation ?? 0), 0);
  const allocated = Number(read(parse(await driver.pools.xml(ref, 'live')), 'allocation'));
  return allocated > accounted ? 'logical volumes that libvirt does not list' : undefined;
}
