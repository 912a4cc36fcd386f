import { setImmediate } from 'node:timers/promises';

export type Bytes = AsyncIterable<Uint8Array>;

export interface Peeked {
  /** At least as many bytes as were asked for, unless the stream is shorter. */
  head: Buffer;
  /** The whole stream, head included. */
  content: Bytes;
  /** Lets go of the stream, however much of it was read. */
  close(): Promise<void>;
}

export async function peek(bytes: Bytes, length: number): Promise<Peeked> {
  const iterator = bytes[Symbol.asyncIterator]();
  const chunks: Uint8Array[] = [];
  for (let size = 0; size < length; ) {
    const next = await iterator.next();
    if (next.done) break;
    chunks.push(next.value);
    size += next.value.length;
  }
  const head = Buffer.concat(chunks);
  const close = async (): Promise<void> => void (await iterator.return?.());
  async function* all(): Bytes {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await close();
    }
  }
  return { head, content: all(), close };
}

/** Each hole costs a message, so short runs of zeros are sent as they are. */
const BLOCK = 64 * 1024;
const ZEROS = Buffer.alloc(BLOCK);
/** The payload that every libvirt accepts in one stream message is a little under 256 KiB. */
const RUN = 3 * BLOCK;

/** The same content, with each run of aligned blocks of zeros as its length. */
export async function* withHoles(bytes: Bytes): AsyncIterable<Uint8Array | number> {
  let hole = 0;
  for await (const run of inRuns(bytes)) {
    let sent = 0;
    for (let at = 0; at < run.length; at += BLOCK) {
      const end = Math.min(at + BLOCK, run.length);
      if (run.compare(ZEROS, 0, end - at, at, end) === 0) {
        if (at > sent) yield run.subarray(sent, at);
        hole += end - at;
        sent = end;
      } else if (hole > 0) {
        yield hole;
        hole = 0;
      }
    }
    if (sent < run.length) yield run.subarray(sent);
    // Unpacking gigabytes of zeros waits on nothing, and would keep every other object from its turn.
    else await setImmediate();
  }
  if (hole > 0) yield hole;
}

async function* inRuns(bytes: Bytes): AsyncIterable<Buffer> {
  let run = Buffer.allocUnsafe(RUN);
  let filled = 0;
  for await (const chunk of bytes) {
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + RUN - filled);
      run.set(part, filled);
      at += part.length;
      filled += part.length;
      if (filled < RUN) continue;
      yield run;
      run = Buffer.allocUnsafe(RUN);
      filled = 0;
    }
  }
  if (filled > 0) yield run.subarray(0, filled);
}
