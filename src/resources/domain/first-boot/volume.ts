/** A seed on the host. It is compared byte for byte, so no digest of a secret has to be kept anywhere. */
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import type { ObserveContext } from '../../../controller/contract.js';
import type { Driver, ObjectRef, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, hasCode, unless } from '../../../driver/errors.js';
import { serialize } from '../../../xml/serialize.js';
import { element } from '../../../xml/tree.js';
import { lookUpVolume, refreshPool, runningPool } from '../../volume/host.js';
import type { SeedLocation } from './location.js';

const MAX_SEED_BYTES = 128 * 2 ** 20;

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
  const proof = `${volume.modified} ${volume.length} ${createHash('sha256').update(wanted).digest('hex')}`;
  if (volume.modified !== '' && scratch[location.path] === proof) return wanted;
  const chunks = [];
  for await (const chunk of driver.volumes.download(volume.ref, 0, Math.min(volume.length, MAX_SEED_BYTES)))
    chunks.push(chunk);
  const present = Buffer.concat(chunks);
  scratch[location.path] = present.equals(wanted) ? proof : undefined;
  return present;
}

export async function deleteSeed(driver: Driver, pool: ObjectRef, name: string): Promise<void> {
  const volume = await driver.volumes.lookup(pool, name);
  if (volume) await unless(driver.volumes.delete(volume), ErrorCode.noVolume);
}

/** Makes a new file, so a guest that has the old one open never sees a mixture. */
export async function writeSeed(driver: Driver, location: SeedLocation, bytes: Buffer): Promise<void> {
  const pool = await runningPool(driver, location.pool);
  const xml = serialize(
    element('volume', {}, [
      element('name', {}, location.name),
      element('capacity', {}, bytes.length),
      element('allocation', {}, 0),
      element('target', {}, [
        element('format', { type: 'raw' }),
        element('permissions', {}, [element('mode', {}, '0600')]),
      ]),
    ]),
  );
  const replace = async (): Promise<VolumeRef> => {
    await deleteSeed(driver, pool, location.name);
    return driver.volumes.create(pool, xml);
  };
  const volume = await replace().catch(async (error) => {
    // On shared storage the file can be there without this host's libvirt knowing.
    if (!hasCode(error, ErrorCode.operationInvalid, ErrorCode.volumeExists)) throw error;
    await refreshPool(driver, pool);
    return replace();
  });
  await driver.volumes.upload(volume, Readable.from([bytes]));
}
