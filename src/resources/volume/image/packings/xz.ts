/** Reads the commonest forms of xz on a machine that lacks the program. */
import type { Bytes } from '../bytes.js';

/** A file can be several xz streams in a row, and the library stops after one. */
export async function* unxz(bytes: Bytes): Bytes {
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
          inputError ??
          new Error(
            'the xz data is cut or damaged, or is of a form that needs the program xz. Install xz on the machine that runs virtloop',
          )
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
