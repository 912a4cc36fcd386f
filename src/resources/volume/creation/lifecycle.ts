/** Making and deleting a volume so that its record is right between any two calls. */

import { abilitiesOf } from '../../../api/kinds/pool-types.js';
import { type Obstacle, Stalled } from '../../../controller/contract.js';
import type { Driver, ObjectRef, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, LibvirtError } from '../../../driver/errors.js';
import { claim } from '../../../xml/claim.js';
import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, type Element, erase } from '../../../xml/tree.js';
import { placeOf, type VolumeRecord, withState } from '../../host/storage/volume-record.js';
import {
  describePool,
  type HostVolume,
  lookUpVolume,
  readVolume,
  refreshPool,
  refreshPoolIfOlder,
  runningPool,
} from '../../host/storage/volumes.js';
import { droppedParts } from '../../shared/definition/dropped.js';
import { forgetStaleCopy } from '../../shared/records/move-marks.js';
import { dropRecord, writeRecord } from '../../shared/records/secret-records.js';
import { forgetSuperseded } from '../../shared/records/superseded.js';
import { createAccessible } from './permissions.js';
import type { VolumeDocument } from './render.js';

/** Announces the volume in its record, and then makes it, empty or as a clone of `original`. */
export async function createVolume(
  driver: Driver,
  record: VolumeRecord,
  document: VolumeDocument,
  original?: VolumeRef,
): Promise<HostVolume> {
  const pool = await runningPool(driver, placeOf(record).pool);
  await writeRecord(driver, record);
  const creation = original
    ? driver.volumes.clone(pool, serialize(document.whole), original)
    : createAccessible(driver, pool, document.whole);
  const ref = await creation.catch(async (error: unknown) => {
    if (error instanceof LibvirtError) {
      await dropRecord(driver, record);
      // It may have run into a file that it did not know of, which the next pass should see.
      await refreshPoolIfOlder(driver, pool, 0);
    }
    throw error;
  });
  const volume = await readNewVolume(driver, pool, ref);
  if (!volume) throw new Stalled('VolumeLost', `"${record.subject}" was deleted as soon as it was made`);
  await Promise.all([forgetStaleCopy(driver, volume.path), forgetSuperseded(driver, volume.path)]);
  const unsupported = document.fragment && droppedFrom(document.fragment, await driver.volumes.xml(ref));
  if (!unsupported) return volume;
  await deleteVolume(driver, volume, record);
  throw new Stalled(unsupported.reason, unsupported.message);
}

/** libvirt gives a new ZFS volume the size of the last one in its pool, until it looks again. */
export async function readNewVolume(
  driver: Driver,
  pool: ObjectRef,
  ref: VolumeRef,
): Promise<HostVolume | undefined> {
  const volume = await readVolume(driver, ref);
  if (volume?.type !== 'block') return volume;
  await refreshPool(driver, pool);
  return lookUpVolume(driver, pool, ref.name);
}

function droppedFrom(fragment: Element, readBack: string): Obstacle | undefined {
  const sent = clone(fragment);
  // libvirt acts on these, and does not print them.
  for (const path of ['target/nocow', 'target/encryption']) erase(sent, path);
  return droppedParts({ claims: claim(sent, parse(readBack)), revision: 0, replaced: [] });
}

/** Says so in the record first, so that after a crash the volume neither counts as lost nor is confused with a new one. */
export async function deleteVolume(
  driver: Driver,
  volume: HostVolume,
  record: VolumeRecord,
  afterwards?: () => Promise<void>,
): Promise<void> {
  // Cloning leaves a snapshot on the original.
  const withSnapshots =
    volume.type === 'network' &&
    abilitiesOf((await describePool(driver, await runningPool(driver, volume.ref.pool))).type).cloneWithin;
  await writeRecord(driver, withState(record, { deleting: volume.modified }));
  await driver.volumes.delete(volume.ref, { withSnapshots }).catch(async (error: unknown) => {
    if (error instanceof LibvirtError && error.code !== ErrorCode.noVolume) await writeRecord(driver, record);
    throw error;
  });
  // While the record is there, the next run finishes this.
  await afterwards?.();
  await dropRecord(driver, record);
}
