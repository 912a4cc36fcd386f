import { posix } from 'node:path';
import { DEPENDENCY_MISSING, Stalled, type StepContext, Waiting } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { readVolumeAt } from '../../host/storage/by-path.js';
import { isUseOf, readDomainUses } from '../../host/storage/uses.js';
import type { HostVolume } from '../../host/storage/volumes.js';
import type { ProvidedVolume } from '../../shared/provided.js';
import { findCover } from '../users/cover.js';
import { type Bytes, peek } from './bytes.js';
import { contentOf, openVolume } from './flatten.js';
import { HEAD_LENGTH } from './inspect.js';
import { type Image, withProgress } from './open.js';

/** The volume to copy. Throws while a copy would be torn, or lack what a guest has written. */
export async function idleOriginal(driver: Driver, { path }: ProvidedVolume): Promise<HostVolume> {
  const volume = await readVolumeAt(driver, path);
  if (!volume) throw new Waiting(DEPENDENCY_MISSING, `source.volume: ${path} is not there`);
  const uses = await readDomainUses(driver);
  const writer = uses.find((use) => use.scope === 'live' && use.disk?.writable && isUseOf(use, volume));
  if (writer)
    throw new Waiting(
      'InUse',
      `source.volume: waiting for the domain "${writer.domain.name}" to stop writing to it`,
    );
  const [covering] = (await findCover(driver, volume, uses))?.uses ?? [];
  if (covering)
    throw new Stalled(
      'InUse',
      `source.volume: its latest data is in the overlay ${covering.path} of the domain "${covering.domain.name}". Delete that snapshot, or merge the overlay, first`,
    );
  return volume;
}

/**
 * Reads a volume like any other image. libvirt's own clone call makes and fills a volume in one go, and
 * after a crash half of such a copy could not be told from somebody else's disk.
 */
export async function openClone(
  base: ProvidedVolume,
  toRaw: boolean,
  { driver, progress }: StepContext,
): Promise<Image> {
  const original = await idleOriginal(driver, base);
  const disk = toRaw && base.format === 'qcow2' ? await openVolume(driver, original, 'qcow2') : undefined;
  if (
    !disk &&
    base.format === 'qcow2' &&
    original.backing !== undefined &&
    !posix.isAbsolute(original.backing)
  )
    throw new Stalled('ImageRefused', 'source.volume: it names its backing file by a relative path');

  async function* copy(): Bytes {
    const bytes = disk ? contentOf(disk) : driver.volumes.download(original.ref, 0, original.length);
    yield* withProgress(bytes, disk?.size ?? original.length, progress);
    if (original.type === 'file' && (await idleOriginal(driver, base)).modified !== original.modified)
      throw new Error('source.volume was written to while it was being copied');
  }
  return { ...(await peek(copy(), HEAD_LENGTH)), format: disk ? 'raw' : base.format };
}
