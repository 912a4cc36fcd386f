import { Stalled } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { backendRemedy } from '../../driver/missing-drivers.js';
import { parse } from '../../xml/parse.js';
import { findAll } from '../../xml/tree.js';

/** Throws if the host says that it cannot define a pool of this type. */
export async function requireBackend(driver: Driver, type: string): Promise<void> {
  const xml = await driver.poolCapabilities();
  const offered = xml && findAll(parse(xml), 'pool').find(({ attributes }) => attributes.type === type);
  if (offered && offered.attributes.supported === 'no')
    throw new Stalled(
      'DriverMissing',
      `type: libvirt has no backend for ${type} pools. ${backendRemedy(type)}`,
    );
}
