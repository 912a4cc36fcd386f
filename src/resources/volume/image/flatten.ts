/** Reads images and volumes as their guests would, for pools that hold only raw volumes. */
import type { FileHandle } from 'node:fs/promises';
import { posix } from 'node:path';
import type { Driver } from '../../../driver/driver.js';
import { readVolumeAt } from '../../host/storage/by-path.js';
import type { HostVolume } from '../../host/storage/volumes.js';
import type { Bytes } from './bytes.js';
import { openQcow2, type Seekable } from './qcow2.js';

const PIECE = 192 * 1024;
const WINDOW = 2 ** 20;
const MAX_CHAIN = 64;

export async function* contentOf(disk: Seekable): Bytes {
  for (let at = 0; at < disk.size; at += PIECE) yield await disk.read(at, Math.min(PIECE, disk.size - at));
}

/** Reads ahead, since each read of a host's volume is a stream of its own. */
function windowed(size: number, fetch: (offset: number, length: number) => Promise<Buffer>): Seekable {
  let [start, buffered]: [number, Buffer] = [0, Buffer.alloc(0)];
  return {
    size,
    async read(offset, length) {
      const end = Math.min(offset + length, size);
      if (offset >= end) return Buffer.alloc(length);
      if (offset < start || end > start + buffered.length) {
        const wanted = Math.min(Math.max(length, WINDOW), size - offset);
        [start, buffered] = [offset, await fetch(offset, wanted)];
        if (buffered.length !== wanted) throw new Error('source: the image shrank while it was being read');
      }
      return Buffer.concat([buffered.subarray(offset - start, end - start)], length);
    },
  };
}

export async function seekableFile(file: FileHandle): Promise<Seekable> {
  return windowed((await file.stat()).size, async (position, length) => {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
    return buffer.subarray(0, bytesRead);
  });
}

/** What a guest sees of a volume, through all that it rests on. Undefined for a format that cannot be read. */
export async function openVolume(
  driver: Driver,
  volume: HostVolume,
  format: string | undefined,
  depth = 0,
): Promise<Seekable | undefined> {
  const file = windowed(volume.length, async (offset, length) => {
    const chunks: Uint8Array[] = [];
    for await (const chunk of driver.volumes.download(volume.ref, offset, length)) chunks.push(chunk);
    return Buffer.concat(chunks);
  });
  if (format !== 'qcow2') return format === 'raw' ? file : undefined;
  const path = volume.backing && posix.resolve(posix.dirname(volume.path), volume.backing);
  const base = path && depth < MAX_CHAIN && (await readVolumeAt(driver, path));
  return openQcow2(file, base ? await openVolume(driver, base, volume.backingFormat, depth + 1) : undefined);
}
