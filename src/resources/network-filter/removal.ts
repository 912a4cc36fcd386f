import { idOf, type Manifest } from '../../api/manifest.js';
import type { ObserveContext, Plan, Step } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { type Element, findAll } from '../../xml/tree.js';
import { domainsWhere } from '../host/networks/guests.js';
import { blockedByUsers, type User } from '../host/networks/in-use.js';
import { releaseStep } from '../shared/records/record-steps.js';
import { dropRecord, findRecord } from '../shared/records/secret-records.js';
import { KIND } from './observe.js';

export async function planRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const { driver, owner } = context;
  const record = await findRecord(driver, owner, idOf(manifest));
  if (!record) return { steps: [] };
  const ref = await driver.filters.lookupByUuid(record.subject);
  if (!ref || manifest.spec.deletionPolicy === 'Retain') return { steps: [releaseStep(record)] };
  const remove: Step = {
    action: 'delete',
    effect: 'destructive',
    cause: 'edit',
    fields: [],
    removes: true,
    run: async () => {
      await driver.filters.undefine(ref);
      await dropRecord(driver, record);
    },
  };
  return (
    blockedByUsers(
      { field: 'filter', name: ref.name, id: record.id },
      await usersOf(driver, ref.name),
      context,
    ) ?? { steps: [remove] }
  );
}

/** libvirt itself protects only a filter that a running guest uses. */
async function usersOf(driver: Driver, name: string): Promise<User[]> {
  const refers = (document: Element, path: string): boolean =>
    findAll(document, path).some(({ attributes }) => attributes.filter === name);
  const domains = await domainsWhere(driver, ['live', 'stored'], (domain) =>
    refers(domain, 'devices/interface/filterref'),
  );
  const filters = await Promise.all(
    (await driver.filters.list()).map(async (ref) => {
      const xml = await unless(driver.filters.xml(ref), ErrorCode.noFilter);
      return xml !== undefined && refers(parse(xml), 'filterref') ? [{ kind: KIND, name: ref.name }] : [];
    }),
  );
  return [...domains, ...filters.flat()];
}
