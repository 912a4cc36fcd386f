/** What the peer sent is not libvirt's protocol. */
export class ProtocolError extends Error {}

const padded = (length: number): number => length + (-length & 3);

/** A buffer that grows, written in XDR's units of four bytes. */
export class Writer {
  #buffer = Buffer.allocUnsafe(256);
  #length = 0;

  int(value: number): void {
    const at = this.#reserve(4);
    this.#buffer.writeInt32BE(value, at);
  }

  uint(value: number): void {
    const at = this.#reserve(4);
    this.#buffer.writeUInt32BE(value, at);
  }

  /** Writes `length` bytes with `fill`, and the padding after them. */
  raw(length: number, fill: (buffer: Buffer, at: number) => void): void {
    const at = this.#reserve(padded(length));
    if (length & 3) this.#buffer.writeUInt32BE(0, this.#length - 4);
    fill(this.#buffer, at);
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  #reserve(size: number): number {
    const at = this.#length;
    this.#length += size;
    if (this.#length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.#length + 64, at * 2));
      this.#buffer.copy(larger, 0, 0, at);
      this.#buffer = larger;
    }
    return at;
  }
}

/** Throws a ProtocolError in place of reading past the end. */
export class Reader {
  #offset = 0;

  constructor(private readonly buffer: Buffer) {}

  get remaining(): number {
    return this.buffer.length - this.#offset;
  }

  int(): number {
    return this.buffer.readInt32BE(this.#advance(4));
  }

  uint(): number {
    return this.buffer.readUInt32BE(this.#advance(4));
  }

  raw(length: number): Buffer {
    const at = this.#advance(padded(length));
    return this.buffer.subarray(at, at + length);
  }

  #advance(size: number): number {
    if (size > this.remaining) throw new ProtocolError('a message ends in the middle of a value');
    this.#offset += size;
    return this.#offset - size;
  }
}
