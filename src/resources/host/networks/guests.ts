import type { Driver, Scope } from '../../../driver/driver.js';
import { type Element, findAll, read } from '../../../xml/tree.js';
import { readDomainDocuments } from '../domains/documents.js';
import type { User } from './in-use.js';
import { hasOwnBridge } from './record.js';

/** The domains, anyone's, of which a document in one of these scopes passes the test. */
export async function domainsWhere(
  driver: Driver,
  scopes: readonly Scope[],
  test: (domain: Element) => boolean,
): Promise<User[]> {
  const documents = await readDomainDocuments(driver, scopes);
  const names = documents.flatMap(({ domain, document }) => (test(document) ? [domain.name] : []));
  return [...new Set(names)].sort().map((name) => ({ kind: 'Domain', name }));
}

/** Whether a running guest names the network's bridge, and not the network. */
export async function hasBridgedGuests(driver: Driver, network: Element): Promise<boolean> {
  const bridge = hasOwnBridge(network) ? read(network, 'bridge@name') : undefined;
  const names = ({ attributes }: Element): boolean => attributes.bridge === bridge && !attributes.network;
  if (bridge === undefined) return false;
  const guests = await domainsWhere(driver, ['live'], (domain) =>
    findAll(domain, 'devices/interface/source').some(names),
  );
  return guests.length > 0;
}

/** The domains that are plugged into a network (`live`), or will be when they start (`stored`). */
export function guestsOn(driver: Driver, network: Element, scopes: readonly Scope[]): Promise<User[]> {
  const name = read(network, 'name');
  const bridge = hasOwnBridge(network) ? read(network, 'bridge@name') : undefined;
  const uses = ({ attributes }: Element): boolean =>
    attributes.network === name || (bridge !== undefined && attributes.bridge === bridge);
  return domainsWhere(driver, scopes, (domain) => findAll(domain, 'devices/interface/source').some(uses));
}
