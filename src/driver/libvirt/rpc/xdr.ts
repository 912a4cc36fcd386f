import { ErrorCode, LibvirtError } from '../../errors.js';
import { ProtocolError, Reader, Writer } from './bytes.js';

/** One XDR type (RFC 4506). `In` is what may be written, where that is less than what is read. */
export interface Codec<Out, In = Out> {
  write: (writer: Writer, value: In) => void;
  read: (reader: Reader) => Out;
}

export type AnyCodec = Codec<unknown, never>;
export type Output<C> = C extends Codec<infer Out, never> ? Out : never;
export type Input<C> = C extends Codec<unknown, infer In> ? In : never;
export type Inputs<Codecs> = { [K in keyof Codecs]: Input<Codecs[K]> };
type Outputs<Codecs> = { [K in keyof Codecs]: Output<Codecs[K]> };

const MAX_STRING_BYTES = 4 * 1024 * 1024;

export function encode<In>(codec: Codec<unknown, In>, value: In): Buffer {
  const writer = new Writer();
  codec.write(writer, value);
  return writer.finish();
}

/** Bytes after the value are ignored, so a table may leave out the trailing fields that nobody needs. */
export function decode<Out>(codec: Codec<Out, never>, bytes: Buffer): Out {
  return codec.read(new Reader(bytes));
}

/** The same bytes as `codec`, seen as another type. */
export function mapped<Wire, WireIn, Out, In = Out>(
  codec: Codec<Wire, WireIn>,
  fromWire: (value: Wire) => Out,
  toWire: (value: In) => WireIn,
): Codec<Out, In> {
  return { write: (w, value) => codec.write(w, toWire(value)), read: (r) => fromWire(codec.read(r)) };
}

function eightBytes<T>(
  put: (buffer: Buffer, value: T, at: number) => void,
  get: (buffer: Buffer) => T,
): Codec<T> {
  return {
    write: (w, value) => w.raw(8, (buffer, at) => put(buffer, value, at)),
    read: (r) => get(r.raw(8)),
  };
}

export const nothing: Codec<void> = { write: () => {}, read: () => {} };
export const int: Codec<number> = { write: (w, value) => w.int(value), read: (r) => r.int() };
export const uint: Codec<number> = { write: (w, value) => w.uint(value), read: (r) => r.uint() };
export const bool: Codec<boolean> = mapped(int, Boolean, Number);

// As numbers, 64-bit values are exact up to 8 PiB.
export const hyper = eightBytes<number>(
  (buffer, value, at) => buffer.writeBigInt64BE(BigInt(value), at),
  (buffer) => Number(buffer.readBigInt64BE()),
);
export const uhyper = eightBytes<number>(
  (buffer, value, at) => buffer.writeBigUInt64BE(BigInt(value), at),
  (buffer) => Number(buffer.readBigUInt64BE()),
);
export const double = eightBytes<number>(
  (buffer, value, at) => buffer.writeDoubleBE(value, at),
  (buffer) => buffer.readDoubleBE(),
);

export const opaque: Codec<Buffer, Uint8Array> = {
  write(w, value): void {
    w.uint(value.length);
    w.raw(value.length, (buffer, at) => buffer.set(value, at));
  },
  read: (r) => Buffer.from(r.raw(r.uint())),
};

export const string: Codec<string> = {
  write(w, value): void {
    const length = Buffer.byteLength(value);
    // libvirt would cut the text at a NUL, and so act on another name than the one given.
    if (value.includes('\0')) throw invalid('text for libvirt cannot hold a NUL character');
    if (length > MAX_STRING_BYTES) throw invalid(`text of ${length} bytes is over libvirt's limit of 4 MiB`);
    w.uint(length);
    w.raw(length, (buffer, at) => buffer.write(value, at));
  },
  read: (r) => r.raw(r.uint()).toString(),
};

export const uuid: Codec<string> = {
  write(w, value): void {
    const digits = value.replaceAll('-', '');
    if (!/^[0-9a-f]{32}$/i.test(digits)) throw invalid(`${JSON.stringify(value)} is not a UUID`);
    w.raw(16, (buffer, at) => buffer.write(digits, at, 'hex'));
  },
  read(r): string {
    const hex = r.raw(16).toString('hex');
    return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`;
  },
};

export function optional<Out, In>(codec: Codec<Out, In>): Codec<Out | undefined, In | undefined> {
  return {
    write(w, value): void {
      w.uint(value === undefined ? 0 : 1);
      if (value !== undefined) codec.write(w, value);
    },
    read: (r) => (r.uint() ? codec.read(r) : undefined),
  };
}

export function array<Out, In>(codec: Codec<Out, In>): Codec<Out[], readonly In[]> {
  return {
    write(w, values): void {
      w.uint(values.length);
      for (const value of values) codec.write(w, value);
    },
    read(r): Out[] {
      const count = r.uint();
      if (count * 4 > r.remaining) throw new ProtocolError(`a list of ${count} does not fit its message`);
      return Array.from({ length: count }, () => codec.read(r));
    },
  };
}

export function tuple<Codecs extends AnyCodec[]>(...codecs: Codecs): Codec<Outputs<Codecs>, Inputs<Codecs>> {
  return {
    write(w, values): void {
      for (const [index, codec] of codecs.entries()) codec.write(w, values[index] as never);
    },
    read: (r) => codecs.map((codec) => codec.read(r)) as Outputs<Codecs>,
  };
}

export function struct<Fields extends Record<string, AnyCodec>>(
  fields: Fields,
): Codec<Outputs<Fields>, Inputs<Fields>> {
  const entries = Object.entries(fields);
  return {
    write(w, value): void {
      for (const [name, codec] of entries) codec.write(w, value[name] as never);
    },
    read(r): Outputs<Fields> {
      const value: Record<string, unknown> = {};
      for (const [name, codec] of entries) value[name] = codec.read(r);
      return value as Outputs<Fields>;
    },
  };
}

function invalid(message: string): LibvirtError {
  return new LibvirtError(ErrorCode.invalidArgument, message);
}
