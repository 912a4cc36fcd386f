import type { ObjectId } from '../../api/manifest.js';
import type { ObserveContext } from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import { accessIn } from '../host/storage/existing.js';
import { RECENT, readDomainUses } from '../host/storage/uses.js';
import { describePool, pathIn } from '../host/storage/volumes.js';
import type { ProvidedVolume } from '../shared/provided.js';

/**
 * For a dry run: the context, with a stopped pool that has no manifest provided like one that has, and is about
 * to be started. A stopped pool lists nothing, so its volumes are taken to be there, as domains describe them.
 */
export async function asIfRunning(ref: ObjectRef, context: ObserveContext): Promise<ObserveContext> {
  const { driver } = context;
  const [pool, uses] = await Promise.all([describePool(driver, ref), readDomainUses(driver, RECENT)]);
  const volumeNamed = (name: string): ProvidedVolume => {
    const access = accessIn(pool, name);
    const path = pathIn(pool, name);
    const format = uses.find((use) => use.path === path && use.disk?.format)?.disk?.format;
    const looksRaw = access.type !== 'file' || /\.(iso|raw)$/.test(name);
    return { ...access, path, format: format ?? (looksRaw ? 'raw' : 'qcow2') };
  };
  const assumed = (id: ObjectId): unknown => {
    if (id.kind === 'StoragePool') return id.name === ref.name ? pool : undefined;
    return id.kind === 'Volume' && id.namespace === ref.name ? volumeNamed(id.name) : undefined;
  };
  return {
    ...context,
    dependency: <Provided>(id: ObjectId) =>
      context.dependency<Provided>(id) ?? (assumed(id) as Provided | undefined),
  };
}
