import type { VolumeSource } from '../../../api/kinds/volume.js';
import type { StepContext } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { type VolumeRecord, withState } from '../../host/storage/volume-record.js';
import { type HostVolume, readVolume } from '../../host/storage/volumes.js';
import type { ProvidedVolume } from '../../shared/provided.js';
import { writeRecord } from '../../shared/records/secret-records.js';
import { type Bytes, withHoles } from '../image/bytes.js';
import { openClone } from '../image/clone.js';
import { convertImage } from '../image/convert.js';
import { isForeign } from '../image/formats/index.js';
import { tooLarge, virtualSize } from '../image/inspect.js';
import { type Image, openImage } from '../image/open.js';
import { createVolume, deleteVolume } from './lifecycle.js';
import type { VolumeDocument } from './render.js';

export interface Filling {
  record: VolumeRecord;
  /** The empty volume that the image is written into. */
  document: VolumeDocument;
  source: VolumeSource;
  /** What `source.volume` names. */
  base: ProvidedVolume | undefined;
  format: string | undefined;
  /** Set for a block device, which is raw and has this size whatever the image's. */
  room: number | undefined;
  checkUrl(url: URL): void;
}

/** Makes the volume and writes its source into it. Only a whole image is left behind. Gives its record. */
export async function createFilled(filling: Filling, context: StepContext): Promise<VolumeRecord> {
  const { record, document, source, base, format, room, checkUrl } = filling;
  const { driver, progress } = context;
  const finished = new AbortController();
  const signal = AbortSignal.any([context.signal, finished.signal]);
  let image: Image | undefined;
  try {
    const toRaw = room !== undefined;
    // On a block device `raw` is what the volume will be, and says nothing of the image.
    const declared = toRaw && format === 'raw' ? undefined : format;
    image = await (base
      ? openClone(base, toRaw, context)
      : openImage(source, { signal, progress, format: declared, checkUrl }));
    if (toRaw && image.format === 'qcow2') {
      const size = virtualSize(image.head, image.format, 0);
      if (size > room) throw tooLarge(size);
      image = await convertImage(image, { to: 'raw', room, signal, progress });
    } else if (isForeign(image.format)) {
      const to = toRaw || format === 'raw' ? 'raw' : 'qcow2';
      image = await convertImage(image, { to, room, signal, progress });
    }
    const volume = await createVolume(driver, record, document);
    const unfinished = withState(record, { phase: 'filling', path: volume.path });
    await writeRecord(driver, unfinished);
    const size = await upload(driver, volume, image, signal).catch(async (error: unknown) => {
      await discard(driver, volume, unfinished);
      throw error;
    });
    const whole = withState(unfinished, { phase: 'whole', format: image.format, size });
    await writeRecord(driver, whole);
    return whole;
  } finally {
    finished.abort();
    await image?.close();
  }
}

/** Gives the size that a guest will see. */
async function upload(
  driver: Driver,
  volume: HostVolume,
  image: Image,
  signal: AbortSignal,
): Promise<number> {
  const block = volume.type !== 'file';
  let length = 0;
  async function* content(): Bytes {
    for await (const chunk of image.content) {
      signal.throwIfAborted();
      length += chunk.length;
      if (block && length > volume.capacity) throw tooLarge();
      yield chunk;
    }
  }
  // A new block volume holds whatever was there before, so its zeros must be written.
  await driver.volumes.upload(volume.ref, block ? content() : withHoles(content()));
  const written = (await readVolume(driver, volume.ref))?.length;
  if (!block && written !== length)
    throw new Error(`the host kept ${written ?? 0} of the image's ${length} bytes`);
  return virtualSize(image.head, image.format, length);
}

async function discard(driver: Driver, { ref }: HostVolume, record: VolumeRecord): Promise<void> {
  try {
    const volume = await readVolume(driver, ref);
    if (volume) await deleteVolume(driver, volume, record);
  } catch {
    // The record says that it is unfinished, so the next pass starts by deleting it.
  }
}
