import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { type Bytes, peek } from './bytes.js';

const GZIP = Buffer.from([0x1f, 0x8b, 0x08]);
const XZ = Buffer.from([0xfd, 0x37, 0x7a, 0x58, 0x5a, 0x00]);

/** Goes by the content, since names and content types are often wrong. Reads its input to the end. */
export async function unpack(bytes: Bytes): Promise<{ packed: boolean; content: Bytes }> {
  const { head, content: all } = await peek(bytes, XZ.length);
  const startsWith = (magic: Buffer): boolean => head.subarray(0, magic.length).equals(magic);
  if (startsWith(GZIP)) return { packed: true, content: gunzip(all) };
  if (startsWith(XZ)) return { packed: true, content: unxz(all) };
  return { packed: false, content: all };
}

async function* gunzip(bytes: Bytes): Bytes {
  const output = createGunzip({ chunkSize: 64 * 1024 });
  const fed = new Promise<Error | null>((resolve) => {
    pipeline(Readable.from(bytes, { objectMode: false }), output, resolve);
  });
  try {
    yield* output.iterator({ destroyOnReturn: false });
    // zlib ends at padding, which may be before the input has reached its checksum.
    const error = await fed;
    if (error) throw error;
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error;
    throw new Error(`the gzip data is cut or damaged (${(error as Error).message})`);
  } finally {
    output.destroy();
  }
}

/** A file can be several xz streams in a row, and the library stops after one. */
async function* unxz(bytes: Bytes): Bytes {
  const { XzReadableStream } = (await import('xz-decompress')).default;
  const pieces = cutAtFooters(bytes);
  let inputError: unknown;
  try {
    for (let next = await pieces.next(); !next.done; next = await pieces.next()) {
      const start = next.value.findIndex((byte) => byte !== 0);
      if (start < 0) continue;
      const first = next.value.subarray(start);
      const input = new ReadableStream<Uint8Array>(
        {
          start: (controller) => controller.enqueue(first),
          async pull(controller) {
            const piece = await pieces.next().catch((error: unknown) => {
              inputError = error;
              throw error;
            });
            if (piece.done) controller.close();
            else controller.enqueue(piece.value);
          },
        },
        { highWaterMark: 0 },
      );
      try {
        yield* new XzReadableStream(input) as unknown as Bytes;
      } catch {
        throw (
          inputError ?? new Error('the xz data is cut or damaged, or uses a filter that is not supported')
        );
      }
    }
  } finally {
    await pieces.return(undefined);
  }
}

/** Ends a piece wherever a stream might end, so that the decoder is never handed the start of the next. */
async function* cutAtFooters(bytes: Bytes): AsyncGenerator<Uint8Array> {
  for await (const chunk of bytes) {
    let rest = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    while (rest.length > 0) {
      const footer = rest.indexOf('YZ');
      const end = rest[0] === 'Z'.charCodeAt(0) ? 1 : footer < 0 ? rest.length : footer + 2;
      yield rest.subarray(0, end);
      rest = rest.subarray(end);
    }
  }
}
