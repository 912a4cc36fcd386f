import { DEFAULT_NAMESPACE, libvirtNameOf } from '../api/manifest.js';
import type { Driver } from '../driver/driver.js';
import { domainKind } from '../resources/domain/index.js';

/** The libvirt name of the owner's Domain that the user means. Any other name is taken to be libvirt's. */
export async function resolveDomainName(driver: Driver, owner: string, given: string): Promise<string> {
  const name = given.replace(/^Domain\//, '');
  const qualified = name.includes('/') ? name : `${DEFAULT_NAMESPACE}/${name}`;
  const owned = await domainKind.listOwned(driver, owner);
  const match = owned.find(({ metadata }) => `${metadata.namespace}/${metadata.name}` === qualified);
  return match ? libvirtNameOf(match) : name;
}
