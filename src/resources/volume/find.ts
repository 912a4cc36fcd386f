import { abilitiesOf } from '../../api/kinds/pool-types.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { RECENT } from '../host/storage/uses.js';
import { isRecordOf, type VolumeRecord } from '../host/storage/volume-record.js';
import { type HostVolume, lookUpVolume, refreshPool, refreshPoolIfOlder } from '../host/storage/volumes.js';

/**
 * The volume, and whether `record` speaks of it. libvirt answers from memory, so anything but the volume
 * on record is believed only after it has looked at the storage again.
 */
export async function findVolume(
  driver: Driver,
  pool: ObjectRef,
  name: string,
  record: VolumeRecord | undefined,
): Promise<{ volume: HostVolume | undefined; recorded: boolean }> {
  const look = async (): ReturnType<typeof findVolume> => {
    const volume = await lookUpVolume(driver, pool, name);
    return { volume, recorded: volume && record ? await isRecordOf(driver, record, volume) : false };
  };
  if (record?.volume.phase !== 'announced') {
    const found = await look();
    if (record ? found.recorded : found.volume) return found;
  }
  // For a volume that was never made, many may share one look: libvirt overwrites no file.
  await (record ? refreshPool(driver, pool) : refreshPoolIfOlder(driver, pool, RECENT));
  return look();
}

/**
 * The volume with the size that it has now, which a tool such as lvextend may have changed behind libvirt.
 * The pool is refreshed only where that is likely, so that a converged host is only read.
 */
export async function withCurrentSize(
  driver: Driver,
  pool: ObjectRef,
  type: string,
  volume: HostVolume,
  wanted: number,
): Promise<HostVolume> {
  const can = abilitiesOf(type);
  if (!can.cachesSizes) return volume;
  if (volume.capacity >= wanted && !(can.create && (await goesOn(driver, volume)))) return volume;
  await refreshPool(driver, pool);
  return (await lookUpVolume(driver, pool, volume.ref.name)) ?? volume;
}

/** Whether the device has a byte past the end that libvirt knows of. */
async function goesOn(driver: Driver, { ref, length, encrypted }: HostVolume): Promise<boolean> {
  // libvirt may leave the LUKS header out of the size.
  if (encrypted) return false;
  let read = 0;
  try {
    for await (const chunk of driver.volumes.download(ref, length, 1)) read += chunk.length;
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
  }
  return read > 0;
}
