import type { DomainRef, Driver, Scope } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { type Element, findAll, read } from '../../xml/tree.js';
import { hasOwnBridge } from './amend.js';
import type { User } from './in-use.js';

export async function domainDocuments(
  driver: Driver,
  scope: Scope,
): Promise<Array<{ ref: DomainRef; domain: Element }>> {
  const refs = (await driver.domains.list()).filter(({ active }) => active || scope === 'stored');
  const found = await Promise.all(
    refs.map(async (ref) => {
      const xml = await unless(driver.domains.xml(ref, scope), ErrorCode.noDomain);
      return xml === undefined ? [] : [{ ref, domain: parse(xml) }];
    }),
  );
  return found.flat();
}

/** The domains, anyone's, of which a document in one of these scopes passes the test. */
export async function domainsWhere(
  driver: Driver,
  scopes: readonly Scope[],
  test: (domain: Element) => boolean,
): Promise<User[]> {
  const documents = await Promise.all(scopes.map((scope) => domainDocuments(driver, scope)));
  const names = documents.flat().flatMap(({ ref, domain }) => (test(domain) ? [ref.name] : []));
  return [...new Set(names)].sort().map((name) => ({ kind: 'Domain', name }));
}

/** The domains that are plugged into a network (`live`), or will be when they start (`stored`). */
export function guestsOn(driver: Driver, network: Element, scopes: readonly Scope[]): Promise<User[]> {
  const name = read(network, 'name');
  const bridge = hasOwnBridge(network) ? read(network, 'bridge@name') : undefined;
  const uses = ({ attributes }: Element): boolean =>
    attributes.network === name || (bridge !== undefined && attributes.bridge === bridge);
  return domainsWhere(driver, scopes, (domain) => findAll(domain, 'devices/interface/source').some(uses));
}
