import type { Driver } from '../../../driver/driver.js';
import { placeOf, type VolumeRecord, withState } from '../../host/storage/volume-record.js';
import { type HostVolume, lookUpVolume, refreshPool, runningPool } from '../../host/storage/volumes.js';
import type { ProvidedVolume } from '../../shared/provided.js';
import { listRetainedToo, writeRecord } from '../../shared/records/secret-records.js';
import { idleOriginal } from '../image/clone.js';
import { createVolume } from './lifecycle.js';
import type { VolumeDocument } from './render.js';

/** Has Ceph clone an image, which it does at once or not at all. The next plan grows the clone. */
export async function cloneWithin(
  driver: Driver,
  record: VolumeRecord,
  document: VolumeDocument,
  base: ProvidedVolume,
): Promise<void> {
  const volume = await createVolume(driver, record, document, (await idleOriginal(driver, base)).ref);
  await writeRecord(driver, withState(record, { phase: 'whole', path: volume.path }));
}

/** The names of the clones that rest on a volume. libvirt does not show them, so only records can tell. */
export async function clonesOf(driver: Driver, original: HostVolume): Promise<string[]> {
  const places = (await listRetainedToo<VolumeRecord>(driver, 'Volume'))
    .filter(({ volume }) => volume.parentPath === original.path)
    .map(placeOf)
    .filter(({ pool }) => pool === original.ref.pool);
  if (places.length === 0) return [];
  const pool = await runningPool(driver, original.ref.pool);
  await refreshPool(driver, pool);
  const found = await Promise.all(places.map(({ name }) => lookUpVolume(driver, pool, name)));
  return found.flatMap((volume) => volume?.ref.name ?? []);
}
