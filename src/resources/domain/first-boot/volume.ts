/** A seed on the host. It is compared byte for byte, so no digest of a secret has to be kept anywhere. */
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { abilitiesOf } from '../../../api/kinds/pool-types.js';
import type { ObserveContext } from '../../../controller/contract.js';
import type { Driver, ObjectRef, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, hasCode, unless } from '../../../driver/errors.js';
import { element } from '../../../xml/tree.js';
import {
  describePool,
  type HostVolume,
  lookUpVolume,
  refreshPool,
  runningPool,
} from '../../host/storage/volumes.js';
import { createAccessible, readNewVolume } from '../../volume/public.js';
import type { SeedLocation } from './location.js';

const MAX_SEED_BYTES = 128 * 2 ** 20;
const ISO_SECTOR = 2048;
/** Where the primary volume descriptor says how long the image is. */
const ISO_SECTOR_COUNT = 16 * ISO_SECTOR + 80;
const DEVICE_UNIT = 2 ** 20;

/**
 * Undefined if there is none. `wanted` stands in for a file that was found equal to it and has not changed
 * since, so a converged seed is downloaded once in the life of the process.
 */
export async function readSeed(
  location: SeedLocation,
  wanted: Buffer,
  context: ObserveContext,
): Promise<Buffer | undefined> {
  const { driver, scratch } = context;
  const pool = await runningPool(driver, location.pool);
  const volume = await lookUpVolume(driver, pool, location.name);
  if (!volume) return undefined;
  if (volume.type !== 'file') return readImageOn(driver, volume);
  const proof = `${volume.modified} ${volume.length} ${createHash('sha256').update(wanted).digest('hex')}`;
  if (volume.modified !== '' && scratch[location.path] === proof) return wanted;
  const present = await readStart(driver, volume, volume.length);
  scratch[location.path] = present.equals(wanted) ? proof : undefined;
  return present;
}

async function readStart(driver: Driver, volume: HostVolume, length: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of driver.volumes.download(
    volume.ref,
    0,
    Math.min(length, volume.length, MAX_SEED_BYTES),
  ))
    chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** A device is longer than the ISO image on it, and its time of last writing means nothing. */
async function readImageOn(driver: Driver, volume: HostVolume): Promise<Buffer> {
  const head = await readStart(driver, volume, ISO_SECTOR_COUNT + 4);
  const length = head.length === ISO_SECTOR_COUNT + 4 ? head.readUInt32LE(ISO_SECTOR_COUNT) * ISO_SECTOR : 0;
  return length > 0 ? readStart(driver, volume, length) : head;
}

export async function deleteSeed(driver: Driver, pool: ObjectRef, name: string): Promise<void> {
  const volume = await driver.volumes.lookup(pool, name);
  if (volume) await unless(driver.volumes.delete(volume), ErrorCode.noVolume);
}

/** Makes a new file, so a guest that has the old one open never sees a mixture. */
export async function writeSeed(driver: Driver, location: SeedLocation, bytes: Buffer): Promise<void> {
  const pool = await runningPool(driver, location.pool);
  const isFile = abilitiesOf((await describePool(driver, pool)).type).volumes === 'file';
  // libvirt gives a volume the mode 0600. A sparse logical volume would be a snapshot.
  const document = element('volume', {}, [
    element('name', {}, location.name),
    element('capacity', {}, isFile ? bytes.length : Math.ceil(bytes.length / DEVICE_UNIT) * DEVICE_UNIT),
    isFile && element('allocation', {}, 0),
    isFile && element('target', {}, [element('format', { type: 'raw' })]),
  ]);
  const replace = async (): Promise<VolumeRef> => {
    await deleteSeed(driver, pool, location.name);
    return createAccessible(driver, pool, document);
  };
  const volume = await replace().catch(async (error) => {
    // On shared storage the file can be there without this host's libvirt knowing.
    if (!hasCode(error, ErrorCode.operationInvalid, ErrorCode.volumeExists)) throw error;
    await refreshPool(driver, pool);
    return replace();
  });
  if (!isFile) await readNewVolume(driver, pool, volume);
  await driver.volumes.upload(volume, Readable.from([bytes]));
}
