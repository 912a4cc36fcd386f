/** Finds what needs a secret, whoever made it. */
import type { Driver } from '../../driver/driver.js';
import type { Element } from '../../xml/tree.js';
import { readDomainDocuments } from '../host/domains/documents.js';
import { readVolumeAt } from '../host/storage/by-path.js';
import type { VolumeRecord } from '../host/storage/volume-record.js';
import { listRecords } from '../shared/records/secret-records.js';
import { usageOf } from './render.js';

/** Whether a document names the secret anywhere, by its UUID or its usage. */
export function namesSecret(node: Element, uuid: string, usage: string | undefined): boolean {
  const { name, attributes, children } = node;
  return (
    attributes.secret === uuid ||
    (name === 'secret' &&
      (attributes.uuid === uuid || (usage !== undefined && attributes.usage === usage))) ||
    children.some((child) => namesSecret(child, uuid, usage))
  );
}

/** The paths of the encrypted volumes that are known to need a secret. */
export async function volumesLockedBy(
  driver: Driver,
  uuid: string,
  secret: Element | undefined,
): Promise<string[]> {
  const usage = secret && usageOf(secret);
  const recorded = (await listRecords<VolumeRecord>(driver, 'Volume')).flatMap(({ volume }) =>
    volume.secretUuid === uuid && volume.path !== undefined ? [volume.path] : [],
  );
  const named = usage?.type === 'volume' ? await readVolumeAt(driver, usage.id) : undefined;
  return [...new Set([...recorded, ...(named?.encrypted ? [named.path] : [])])];
}

/** Names, for people, the data that another value would not open. A disk or a TPM need not be in any pool. */
export async function dataLockedBy(
  driver: Driver,
  uuid: string,
  secret: Element | undefined,
): Promise<string[]> {
  const volumes = await volumesLockedBy(driver, uuid, secret);
  if (volumes.length > 0) return volumes;
  const usage = secret && usageOf(secret)?.id;
  const encrypts = (node: Element): boolean =>
    node.name === 'encryption' ? namesSecret(node, uuid, usage) : node.children.some(encrypts);
  const domains = (await readDomainDocuments(driver)).filter(({ document }) => encrypts(document));
  return [...new Set(domains.map(({ domain }) => `the data of the domain "${domain.name}"`))];
}
