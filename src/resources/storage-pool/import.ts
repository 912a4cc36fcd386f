import type { StoragePoolSpec } from '../../api/kinds/storage-pool.js';
import { serialize } from '../../xml/serialize.js';
import { read, removeChildren } from '../../xml/tree.js';
import type { Importer } from '../import/contract.js';
import { eraseImplied, type Fields, readShape, setField } from '../import/fields.js';
import { specOf } from '../import/spec.js';
import { readRecord } from '../shared/records/secret-records.js';
import { type PoolRecord, poolDefinition, readPool } from './observe.js';
import { POOL_SHAPE, renderPool } from './render.js';

export const storagePoolImporter: Importer<StoragePoolSpec> = {
  kind: 'StoragePool',
  root: 'pool',
  list: async ({ pools }) => (await pools.list()).map(({ name }) => name),

  async fromHost(driver, name) {
    const ref = await driver.pools.lookup(name);
    if (!ref) return undefined;
    const [{ stored, live, autostart }, record] = await Promise.all([
      readPool(driver, ref),
      readRecord<PoolRecord>(driver, 'StoragePool', name),
    ]);
    const standing = {
      ...(!live && { state: 'Stopped' as const }),
      ...(autostart !== (live !== undefined) && { autostart }),
    };
    return { name, document: stored, record: record?.uuid === ref.uuid ? record : undefined, standing };
  },

  fromFile(file) {
    const document = poolDefinition(serialize(file));
    const name = read(document, 'name') ?? read(document, 'source/name') ?? '';
    return { name, document, standing: { state: 'Manual' } };
  },

  toSpec(original, { referenceTo }) {
    const { document } = original;
    eraseImplied(document, { 'source/adapter@type': 'scsi_host' });
    removeChildren(document, ({ name, children }) => name === 'source' && children.length === 0);
    const fields = readShape(document, POOL_SHAPE) as Fields;
    const secret = read(document, 'source/auth/secret@uuid');
    setField(fields, 'source.auth.secret', secret && referenceTo('LibvirtSecret', secret));
    return specOf('StoragePool', original, fields, (manifest) => renderPool(manifest, secret));
  },
};
