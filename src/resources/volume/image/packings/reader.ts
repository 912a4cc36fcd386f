import type { Bytes } from '../bytes.js';

/** Takes a stream in pieces of the caller's choosing. */
export class Reader {
  readonly #source: AsyncIterator<Uint8Array>;
  readonly #returned: Buffer[] = [];

  constructor(bytes: Bytes) {
    this.#source = bytes[Symbol.asyncIterator]();
  }

  /** At least one byte and at most `limit`. Undefined at the end. */
  async some(limit = Number.POSITIVE_INFINITY): Promise<Buffer | undefined> {
    let chunk = this.#returned.pop();
    while (!chunk?.length) {
      const { done, value } = await this.#source.next();
      if (done) return undefined;
      chunk = Buffer.from(value.buffer, value.byteOffset, value.length);
    }
    if (chunk.length <= limit) return chunk;
    this.putBack(chunk.subarray(limit));
    return chunk.subarray(0, limit);
  }

  /** Fewer than `length` bytes only at the end. */
  async take(length: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for (let left = length; left > 0; ) {
      const chunk = await this.some(left);
      if (!chunk) break;
      chunks.push(chunk);
      left -= chunk.length;
    }
    return Buffer.concat(chunks);
  }

  putBack(bytes: Buffer): void {
    if (bytes.length > 0) this.#returned.push(bytes);
  }

  /** Passes over bytes until `find` gives a place in a chunk. False if the stream ends first. */
  async skipTo(find: (chunk: Buffer) => number): Promise<boolean> {
    for (let chunk = await this.some(); chunk; chunk = await this.some()) {
      const at = find(chunk);
      if (at < 0) continue;
      this.putBack(chunk.subarray(at));
      return true;
    }
    return false;
  }

  /** Reads to the end, which a checksum of the whole file must see. Gives how many bytes were left. */
  async drain(): Promise<number> {
    let length = 0;
    for (let chunk = await this.some(); chunk; chunk = await this.some()) length += chunk.length;
    return length;
  }

  async close(): Promise<void> {
    await this.#source.return?.();
  }
}
