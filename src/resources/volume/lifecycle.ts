/** Making and deleting a volume so that its record is right between any two calls. */

import { type Obstacle, Stalled } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, LibvirtError } from '../../driver/errors.js';
import { claim } from '../../xml/claim.js';
import { parse } from '../../xml/parse.js';
import { serialize } from '../../xml/serialize.js';
import { clone, type Element, erase } from '../../xml/tree.js';
import { droppedParts } from '../shared/dropped.js';
import { forgetStaleCopy } from '../shared/move-marks.js';
import { dropRecord, writeRecord } from '../shared/secret-records.js';
import { type HostVolume, readVolume, refreshPoolIfOlder, runningPool } from './host.js';
import { placeOf, type VolumeRecord, withState } from './record.js';
import type { VolumeDocument } from './render.js';

/** Announces the volume in its record, and then makes it. */
export async function createVolume(
  driver: Driver,
  record: VolumeRecord,
  document: VolumeDocument,
): Promise<HostVolume> {
  const pool = await runningPool(driver, placeOf(record).pool);
  await writeRecord(driver, record);
  const ref = await driver.volumes.create(pool, serialize(document.whole)).catch(async (error: unknown) => {
    if (error instanceof LibvirtError) {
      await dropRecord(driver, record);
      // It may have run into a file that it did not know of, which the next pass should see.
      await refreshPoolIfOlder(driver, pool, 0);
    }
    throw error;
  });
  const volume = await readVolume(driver, ref);
  if (!volume) throw new Stalled('VolumeLost', `"${record.subject}" was deleted as soon as it was made`);
  await forgetStaleCopy(driver, volume.path);
  const unsupported = document.fragment && droppedFrom(document.fragment, await driver.volumes.xml(ref));
  if (!unsupported) return volume;
  await deleteVolume(driver, volume, record);
  throw new Stalled(unsupported.reason, unsupported.message);
}

function droppedFrom(fragment: Element, readBack: string): Obstacle | undefined {
  const sent = clone(fragment);
  // libvirt acts on these, and does not print them.
  for (const path of ['target/nocow', 'target/encryption']) erase(sent, path);
  return droppedParts({ claims: claim(sent, parse(readBack)), revision: 0, replaced: [] });
}

/** Says so in the record first, so that after a crash the volume neither counts as lost nor is confused with a new one. */
export async function deleteVolume(driver: Driver, volume: HostVolume, record: VolumeRecord): Promise<void> {
  await writeRecord(driver, withState(record, { deleting: volume.modified }));
  await driver.volumes.delete(volume.ref).catch(async (error: unknown) => {
    if (error instanceof LibvirtError && error.code !== ErrorCode.noVolume) await writeRecord(driver, record);
    throw error;
  });
  await dropRecord(driver, record);
}
