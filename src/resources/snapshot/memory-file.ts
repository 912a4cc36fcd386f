import { posix } from 'node:path';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { read } from '../../xml/tree.js';
import { refreshPoolIfOlder } from '../volume/host.js';

/** libvirt 9.0 deletes an external snapshot and leaves the guest's memory behind. Only a pool can reach the file. */
export async function deleteMemoryFile(driver: Driver, path: string): Promise<void> {
  const { dir, base } = posix.parse(path);
  for (const pool of await driver.pools.list()) {
    const xml = await unless(driver.pools.xml(pool, 'live'), ErrorCode.noPool);
    if (!xml || read(parse(xml), 'target/path') !== dir || !(await driver.pools.isActive(pool))) continue;
    await refreshPoolIfOlder(driver, pool, 0);
    const volume = await driver.volumes.lookup(pool, base);
    if (volume) await unless(driver.volumes.delete(volume), ErrorCode.noVolume);
  }
}
