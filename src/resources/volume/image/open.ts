import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { VolumeSource } from '../../../api/kinds/volume.js';
import { Stalled } from '../../../controller/contract.js';
import { type Bytes, type Peeked, peek } from './bytes.js';
import { type DownloadOptions, download, type Opened, publicUrl } from './download.js';
import { HEAD_LENGTH, inspectImage } from './inspect.js';
import { unpack } from './unpack.js';

/** Its content throws before it ends unless all of it came, and matched its checksum. */
export interface Image extends Peeked {
  format: string;
}

export interface OpenOptions extends Omit<DownloadOptions, 'checked'> {
  /** The manifest's `format`. */
  format: string | undefined;
  progress(message: string): void;
}

const PROGRESS_INTERVAL = 500;

export function describeSource({ url, path, volume }: VolumeSource): string {
  return url === undefined ? ((path ?? volume) as string) : publicUrl(url);
}

/** Starts reading `url` or `path`, and checks the start of it. It stays open until `signal` is aborted. */
export async function openImage(source: VolumeSource, options: OpenOptions): Promise<Image> {
  const checked = (source.sha256 ?? source.sha512) !== undefined;
  const opened =
    source.url === undefined
      ? await openFile(source.path as string, options.signal)
      : await download(source.url, { ...options, checked });
  const counted = withProgress(opened.bytes, opened.length, options.progress);
  const { packed, content } = await unpack(verified(counted, source));
  if (!opened.framed && !checked && !packed) {
    throw new Stalled(
      'ImageRefused',
      'source: the server does not say how long the image is, so a cut would go unseen. Set source.sha256',
    );
  }
  const peeked = await peek(content, HEAD_LENGTH);
  try {
    return { ...peeked, format: inspectImage(peeked.head, options.format) };
  } catch (error) {
    await peeked.close();
    throw error;
  }
}

async function openFile(path: string, signal: AbortSignal): Promise<Opened> {
  const stats = await stat(path).catch((error: NodeJS.ErrnoException) => {
    throw new Error(`source.path: cannot read ${path} on the machine that runs virtloop (${error.code})`);
  });
  if (!stats.isFile()) throw new Stalled('ImageRefused', `source.path: ${path} is not a regular file`);
  const bytes = createReadStream(path, { signal, highWaterMark: 256 * 1024 }).on('error', () => {});
  return { bytes, length: stats.size, framed: true };
}

async function* verified(bytes: Bytes, source: VolumeSource): Bytes {
  const hashes = (['sha256', 'sha512'] as const)
    .filter((name) => source[name] !== undefined)
    .map((name) => ({ name, hash: createHash(name) }));
  for await (const chunk of bytes) {
    for (const { hash } of hashes) hash.update(chunk);
    yield chunk;
  }
  for (const { name, hash } of hashes) {
    const actual = hash.digest('hex');
    if (actual !== source[name]?.toLowerCase())
      throw new Error(
        `source.${name} does not match: the checksum of ${describeSource(source)} is ${actual}`,
      );
  }
}

export async function* withProgress(
  bytes: Bytes,
  length: number | undefined,
  progress: (message: string) => void,
): Bytes {
  const mebibytes = (count: number): string => `${Math.round(count / 2 ** 20)} MiB`;
  let done = 0;
  let reported = 0;
  for await (const chunk of bytes) {
    done += chunk.length;
    if (Date.now() - reported >= PROGRESS_INTERVAL) {
      reported = Date.now();
      const share = length ? ` of ${mebibytes(length)} (${Math.floor((100 * done) / length)}%)` : '';
      progress(`copied ${mebibytes(done)}${share}`);
    }
    yield chunk;
  }
}
