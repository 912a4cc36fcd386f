const MAGIC = 'QFI\xfb';
const V2_LENGTH = 72;
const V3_LENGTH = 104;
const EXTERNAL_DATA_FILE = 1n << 2n;
const END_OF_EXTENSIONS = 0;
const BACKING_FORMAT = 0xe279_2aca;

/** QEMU writes the name after the extensions, which leaves it well inside this. */
export const HEADER_LENGTH = 4096;

/** What an image says that it rests on. `name` may be relative, or a URL. */
export interface Backing {
  name: string;
  format: string | undefined;
}

/** Null if it rests on nothing, and undefined if these bytes do not tell all that it needs. */
export function backingIn(header: Buffer): Backing | null | undefined {
  if (header.length < V3_LENGTH || header.toString('latin1', 0, 4) !== MAGIC) return undefined;
  const isV3 = header.readUInt32BE(4) >= 3;
  if (isV3 && header.readBigUInt64BE(72) & EXTERNAL_DATA_FILE) return undefined;
  const start = Number(header.readBigUInt64BE(8));
  const end = start + header.readUInt32BE(16);
  if (start === 0 || end === start) return null;
  if (end > header.length) return undefined;
  const extensions = header.subarray(isV3 ? header.readUInt32BE(100) : V2_LENGTH, start);
  return { name: header.toString('utf8', start, end), format: formatIn(extensions) };
}

function formatIn(extensions: Buffer): string | undefined {
  for (let at = 0; at + 8 <= extensions.length; ) {
    const [type, length] = [extensions.readUInt32BE(at), extensions.readUInt32BE(at + 4)];
    if (type === END_OF_EXTENSIONS) break;
    if (type === BACKING_FORMAT) return extensions.toString('latin1', at + 8, at + 8 + length);
    at += 8 + Math.ceil(length / 8) * 8;
  }
  return undefined;
}
