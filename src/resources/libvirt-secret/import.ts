import type { LibvirtSecretSpec } from '../../api/kinds/libvirt-secret.js';
import { type Element, read, write } from '../../xml/tree.js';
import type { Importer } from '../import/contract.js';
import { eraseImplied, readBindings } from '../import/fields.js';
import { derivedUuid } from '../shared/records/ownership.js';
import { isRecordSecret, readRecord } from '../shared/records/secret-records.js';
import { readSecret } from './observe.js';
import { SECRET_BINDINGS, usageOf } from './render.js';

/** Carries the value, in base64, as an element that `import` drops unless it may show secrets. */
const VALUE = 'virtloop:value';

function isUsers(secret: Element | undefined): secret is Element {
  return !!secret && !isRecordSecret(secret) && !read(secret, 'description')?.startsWith('virtloop lock: ');
}

/** A secret's libvirt name is its UUID. */
export const libvirtSecretImporter: Importer<LibvirtSecretSpec & { libvirtName?: string }> = {
  kind: 'LibvirtSecret',
  root: 'secret',

  async list(driver) {
    const secrets = await Promise.all((await driver.secrets.list()).map((uuid) => readSecret(driver, uuid)));
    return secrets.filter(isUsers).map((secret) => read(secret, 'uuid') as string);
  },

  async fromHost(driver, uuid) {
    const document = await readSecret(driver, uuid);
    if (!document) return undefined;
    const value = document.attributes.private === 'yes' ? undefined : await driver.secrets.value(uuid);
    if (value?.length) write(document, VALUE, Buffer.from(value).toString('base64'));
    return { name: uuid, document, record: await readRecord(driver, 'LibvirtSecret', uuid), standing: {} };
  },

  fromFile(document) {
    const usage = usageOf(document);
    const name = read(document, 'uuid')?.toLowerCase() ?? (usage && derivedUuid(usage.type, usage.id));
    return { name: name ?? '', document, standing: {} };
  },

  toSpec({ document }, { note }) {
    if (document.attributes.private === 'yes')
      note('libvirt does not reveal its value, so a copy made from this manifest has none');
    eraseImplied(document, { '@private': 'no', '@ephemeral': 'no' });
    const value = read(document, VALUE);
    return {
      libvirtName: undefined,
      uuid: read(document, 'uuid'),
      usage: usageOf(document),
      ...readBindings(document, SECRET_BINDINGS),
      ...(value !== undefined && { value, encoding: 'base64' }),
    };
  },
};
