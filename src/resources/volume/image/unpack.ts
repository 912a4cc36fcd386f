import { type Bytes, peek } from './bytes.js';
import { gunzip } from './packings/gzip.js';
import { diskOfOva } from './packings/ova.js';
import { unpackWith } from './packings/program.js';
import { isTarHeader } from './packings/tar.js';
import { unxz } from './packings/xz.js';
import { refused } from './refusal.js';

const HEAD_LENGTH = 512;
/** Enough for a packed disk in a packed OVA. A file can be made that unpacks to itself. */
const MAX_LAYERS = 3;

function unpackerOf(head: Buffer): ((bytes: Bytes) => Bytes) | undefined {
  const start = head.toString('hex', 0, 10);
  if (start.startsWith('1f8b08')) return gunzip;
  if (start.startsWith('fd377a585a00')) return (bytes) => unpackWith('xz', bytes, unxz);
  // pzstd starts with a skippable frame.
  if (/^(28b52ffd|5.2a4d18)/.test(start)) return (bytes) => unpackWith('zstd', bytes);
  if (/^425a683.(314159265359|177245385090)/.test(start)) return (bytes) => unpackWith('bzip2', bytes);
  return isTarHeader(head) ? diskOfOva : undefined;
}

/** Goes by the content, since names and content types are often wrong. Reads its input to the end. */
export async function unpack(bytes: Bytes): Promise<{ packed: boolean; content: Bytes }> {
  for (let [layers, inner] = [0, bytes]; ; layers++) {
    const { head, content, close } = await peek(inner, HEAD_LENGTH);
    const unpacker = unpackerOf(head);
    if (!unpacker) return { packed: layers > 0, content };
    if (layers === MAX_LAYERS) {
      await close();
      throw refused(`is packed more than ${MAX_LAYERS} times over. Unpack it first`);
    }
    inner = unpacker(content);
  }
}
