import { idOf, type Manifest } from '../../api/manifest.js';
import type { InspectContext, Inspection } from '../../controller/contract.js';
import { placeOf, type VolumeRecord } from '../host/storage/volume-record.js';
import { lookUpVolume } from '../host/storage/volumes.js';
import { GONE } from '../shared/definition/inspection.js';
import { findRecord } from '../shared/records/secret-records.js';

export async function inspectVolume(
  standIn: Manifest,
  { driver, owner }: InspectContext,
): Promise<Inspection> {
  const record = await findRecord<VolumeRecord>(driver, owner, idOf(standIn));
  if (!record) return GONE;
  const place = placeOf(record);
  const pool = await driver.pools.lookup(place.pool);
  const volume =
    pool && (await driver.pools.isActive(pool)) && (await lookUpVolume(driver, pool, place.name));
  if (!volume) {
    return {
      ready: 'Unknown',
      reason: 'NotListed',
      message: `the pool "${place.pool}" is stopped, or does not list it`,
    };
  }
  const status = { path: volume.path };
  return record.volume.phase === 'whole'
    ? { ready: 'True', reason: 'AsApplied', message: 'it is in its pool', status }
    : { ready: 'False', reason: 'Incomplete', message: 'its content is not whole yet', status };
}
