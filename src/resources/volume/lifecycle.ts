/** Making and deleting a volume so that its record is right between any two calls. */
import { Stalled } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { dropRecord, writeRecord } from '../shared/secret-records.js';
import { type HostVolume, readVolume, refreshPoolIfOlder, runningPool } from './host.js';
import { placeOf, type VolumeRecord, withState } from './record.js';

/** Announces the volume in its record, and then makes it. */
export async function createVolume(driver: Driver, record: VolumeRecord, xml: string): Promise<HostVolume> {
  const pool = await runningPool(driver, placeOf(record).pool);
  await writeRecord(driver, record);
  const ref = await driver.volumes.create(pool, xml).catch(async (error: unknown) => {
    if (error instanceof LibvirtError) {
      await dropRecord(driver, record);
      // It may have run into a file that it did not know of, which the next pass should see.
      await refreshPoolIfOlder(driver, pool, 0);
    }
    throw error;
  });
  const volume = await readVolume(driver, ref);
  if (!volume) throw new Stalled('VolumeLost', `"${record.subject}" was deleted as soon as it was made`);
  return volume;
}

/** Says so in the record first, so that after a crash the volume neither counts as lost nor is confused with a new one. */
export async function deleteVolume(driver: Driver, volume: HostVolume, record: VolumeRecord): Promise<void> {
  await writeRecord(driver, withState(record, { deleting: volume.modified }));
  await driver.volumes.delete(volume.ref);
  await dropRecord(driver, record);
}
