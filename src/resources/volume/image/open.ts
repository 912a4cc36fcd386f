import { createReadStream } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import type { VolumeSource, VolumeSpec } from '../../../api/kinds/volume.js';
import { Stalled } from '../../../controller/contract.js';
import { type Bytes, type Peeked, peek } from './bytes.js';
import { Checksums } from './checksum.js';
import type { DownloadOptions, Opened } from './download.js';
import { seekableFile } from './flatten.js';
import { type ForeignFormat, foreignFormatOf, isForeign, openForeign } from './formats/index.js';
import { HEAD_LENGTH, inspectImage, virtualSize } from './inspect.js';
import { unlessCutShort } from './qcow2-length.js';
import { publicUrl } from './url.js';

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

/** Loaded on first use, since most runs read no image. */
const unpack = async (bytes: Bytes): Promise<{ packed: boolean; content: Bytes }> =>
  (await import('./unpack.js')).unpack(bytes);

export function describeSource({ url, path, volume }: VolumeSource): string {
  return url === undefined ? ((path ?? volume) as string) : publicUrl(url);
}

/** Starts reading `url` or `path`, and checks the start of it. It stays open until `signal` is aborted. */
export async function openImage(source: VolumeSource, options: OpenOptions): Promise<Image> {
  const [ofFile, ofImage] = [new Checksums(source), new Checksums(source)];
  const checked = ofFile.named;
  const opened =
    source.url === undefined
      ? await openFile(source.path as string, options.signal)
      : await (await import('./download.js')).download(source.url, { ...options, checked });
  const { packed, content } = await unpack(
    ofFile.over(withProgress(opened.bytes, opened.length, options.progress)),
  );
  async function* verified(): Bytes {
    yield* packed ? ofImage.over(content) : content;
    // Some publish the checksum of the packed file, and some that of the image in it.
    const wrong = ofFile.mismatch();
    if (wrong && (!packed || ofImage.mismatch()))
      throw new Error(
        `source.${wrong.name} does not match: the checksum of ${describeSource(source)} is ${wrong.actual}`,
      );
  }
  if (!opened.framed && !checked && !packed) {
    throw new Stalled(
      'ImageRefused',
      'source: the server does not say how long the image is, so a cut would go unseen. Set source.sha256',
    );
  }
  const peeked = await peek(verified(), HEAD_LENGTH);
  try {
    const format = inspectImage(peeked.head, options.format, packed ? '' : describeSource(source));
    const whole = format === 'qcow2' ? unlessCutShort(peeked.head, peeked.content) : peeked.content;
    return { ...peeked, content: whole, format };
  } catch (error) {
    await peeked.close();
    throw error;
  }
}

/** `size` is what a guest would see, where the start of the image tells. */
export interface Preview {
  format: string;
  size: number | undefined;
}

/** Throws what filling would for a local image that is refused. One that cannot be read may yet be put there. */
export async function previewImage({ source, format: declared }: VolumeSpec): Promise<Preview | undefined> {
  if (source?.path === undefined) return undefined;
  const finished = new AbortController();
  try {
    const { bytes, length } = await openFile(source.path, finished.signal);
    const { packed, content } = await unpack(bytes);
    const { head, close } = await peek(content, HEAD_LENGTH);
    await close();
    const format = inspectImage(head, foreignFormatOf(head) && declared, packed ? '' : source.path);
    if (isForeign(format))
      return {
        format: declared ?? 'qcow2',
        size: packed ? undefined : await foreignSize(format, source.path),
      };
    return {
      format,
      size: packed && format !== 'qcow2' ? undefined : virtualSize(head, format, length ?? 0),
    };
  } catch (error) {
    if (error instanceof Stalled) throw error;
    return undefined;
  } finally {
    finished.abort();
  }
}

async function foreignSize(format: ForeignFormat, path: string): Promise<number> {
  const file = await open(path);
  try {
    return (await openForeign(format, await seekableFile(file))).size;
  } finally {
    await file.close();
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
      const ofAll = length ? ` of ${mebibytes(length)} (${Math.floor((100 * done) / length)}%)` : '';
      progress(`copied ${mebibytes(done)}${ofAll}`);
    }
    yield chunk;
  }
}
