import type { DomainRef, Driver, Scope } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import type { Element } from '../../../xml/tree.js';

/** The stored definition of every domain, anyone's, and the live one of each that runs. */
export async function readDomainDocuments(
  driver: Driver,
  scopes: readonly Scope[] = ['stored', 'live'],
): Promise<Array<{ domain: DomainRef; scope: Scope; document: Element }>> {
  const documents = (await driver.domains.list()).flatMap((domain) =>
    scopes
      .filter((scope) => domain.active || scope === 'stored')
      .map(async (scope) => {
        const xml = await unless(driver.domains.xml(domain, scope), ErrorCode.noDomain);
        return xml === undefined ? [] : [{ domain, scope, document: parse(xml) }];
      }),
  );
  return (await Promise.all(documents)).flat();
}
