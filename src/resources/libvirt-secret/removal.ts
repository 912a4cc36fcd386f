import { idOf, type Manifest } from '../../api/manifest.js';
import type { ObserveContext, Plan, Step } from '../../controller/contract.js';
import { parse } from '../../xml/parse.js';
import { type Element, read } from '../../xml/tree.js';
import { readDomainDocuments } from '../host/domains/documents.js';
import type { Blocker } from '../host/in-use.js';
import { blockedBy } from '../host/storage/blockers.js';
import { releaseStep } from '../shared/records/record-steps.js';
import { dropRecord, findRecord, retainRecord } from '../shared/records/secret-records.js';
import { readSecret } from './observe.js';
import { expectedUuid, usageOf } from './render.js';
import { namesSecret, volumesLockedBy } from './users.js';

export async function planSecretRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const { driver, owner } = context;
  const record = await findRecord(driver, owner, idOf(manifest), expectedUuid(manifest));
  if (!record) return { steps: [] };
  const secret = await readSecret(driver, record.subject);
  if (!secret) return { steps: [releaseStep(record)] };
  if (manifest.spec.deletionPolicy !== 'Delete')
    return { steps: [{ ...releaseStep(record), run: () => retainRecord(driver, record) }] };
  const step: Step = {
    action: 'delete',
    effect: 'destructive',
    cause: 'edit',
    fields: [{ field: 'uuid', from: record.subject, effect: 'destructive' }],
    removes: true,
    async run() {
      await driver.secrets.undefine(record.subject);
      await dropRecord(driver, record);
    },
  };
  return blockedBy(await blockersOf(secret, context), context) ?? { steps: [step] };
}

async function blockersOf(secret: Element, { driver, isLeaving }: ObserveContext): Promise<Blocker[]> {
  const uuid = read(secret, 'uuid') as string;
  const usage = usageOf(secret)?.id;
  const blockers: Blocker[] = [];
  for (const { domain, document } of await readDomainDocuments(driver)) {
    if (namesSecret(document, uuid, usage))
      blockers.push({ what: `the domain "${domain.name}"`, leaving: isLeaving('Domain', domain.name) });
  }
  for (const pool of await driver.pools.list()) {
    if (namesSecret(parse(await driver.pools.xml(pool, 'stored')), uuid, usage))
      blockers.push({ what: `the pool "${pool.name}"`, leaving: isLeaving('StoragePool', pool.name) });
  }
  for (const path of await volumesLockedBy(driver, uuid, secret))
    blockers.push({
      what: `the volume ${path}`,
      leaving: isLeaving('Volume', path.slice(path.lastIndexOf('/') + 1)),
    });
  return blockers;
}
