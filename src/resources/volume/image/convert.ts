/**
 * Converts an image on its way to the host. libvirt's own conversion does not know VHDX, needs a pool of files to
 * start from, cannot write to ZFS, and after a crash leaves a volume that cannot be told from anyone else's.
 */
import { randomUUID } from 'node:crypto';
import { open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { peek, withHoles } from './bytes.js';
import { contentOf, seekableFile } from './flatten.js';
import { isForeign, openForeign } from './formats/index.js';
import { asQcow2 } from './formats/write-qcow2.js';
import { HEAD_LENGTH, tooLarge } from './inspect.js';
import { type Image, withProgress } from './open.js';
import { openQcow2 } from './qcow2.js';

export interface Conversion {
  /** What a foreign image becomes. A qcow2 image is only ever converted to raw. */
  to: 'raw' | 'qcow2';
  /** The size that the disk must fit in. */
  room: number | undefined;
  signal: AbortSignal;
  progress(message: string): void;
}

/** No such image can be read from start to end, so it is kept in a file. That has no name, so a kill leaves nothing. */
export async function convertImage(image: Image, { to, room, signal, progress }: Conversion): Promise<Image> {
  const path = join(tmpdir(), `virtloop-${randomUUID()}`);
  const explain = (error: NodeJS.ErrnoException): never => {
    throw new Error(
      `source: cannot keep the ${image.format} image in ${tmpdir()} while it is converted (${error.code}). Set TMPDIR to a directory with room for it`,
    );
  };
  const file = await open(path, 'ax+', 0o600).catch(explain);
  try {
    await rm(path);
    let size = 0;
    for await (const part of withHoles(image.content)) {
      size += typeof part === 'number' ? part : part.length;
      await (typeof part === 'number' ? file.truncate(size) : file.appendFile(part)).catch(explain);
    }
    const kept = await seekableFile(file);
    const foreign = isForeign(image.format) ? await openForeign(image.format, kept) : undefined;
    const disk = foreign ?? (await openQcow2(kept));
    if (room !== undefined && disk.size > room) throw tooLarge(disk.size);
    progress(`converting ${image.format} to ${to}`);
    const { content, length } =
      foreign && to === 'qcow2'
        ? await asQcow2(foreign, signal)
        : { content: contentOf(disk), length: disk.size };
    const result = await peek(withProgress(content, length, progress), HEAD_LENGTH);
    return { ...result, format: to, close: () => result.close().finally(() => file.close()) };
  } catch (error) {
    await file.close();
    throw error;
  }
}
