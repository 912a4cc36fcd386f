/** Node's gunzip takes whatever follows a member for another, so members are framed here, by RFC 1952. */
import { crc32, createInflateRaw } from 'node:zlib';
import type { Bytes } from '../bytes.js';
import { Reader } from './reader.js';

const MAGIC = [0x1f, 0x8b, 0x08];
const FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };
const CHUNK = 64 * 1024;
/** Signatures are small. More than this after the last member is a part of the image that has lost its header. */
const MAX_TRAILER = 4 * 2 ** 20;

const damaged = (why: string): Error => new Error(`the gzip data is cut or damaged (${why})`);

export async function* gunzip(bytes: Bytes): Bytes {
  const reader = new Reader(bytes);
  try {
    do {
      await skipHeader(reader);
      let [crc, length] = [0, 0];
      for await (const chunk of inflate(reader)) {
        crc = crc32(chunk, crc);
        length += chunk.length;
        yield chunk;
      }
      const footer = await exactly(reader, 8);
      if (footer.readUInt32LE(0) !== crc || footer.readUInt32LE(4) !== length % 2 ** 32)
        throw damaged('its checksum does not match');
    } while (await hasMember(reader));
    if ((await reader.drain()) > MAX_TRAILER) throw damaged('much that is not gzip follows it');
  } finally {
    await reader.close();
  }
}

async function exactly(reader: Reader, length: number): Promise<Buffer> {
  const bytes = await reader.take(length);
  if (bytes.length < length) throw damaged('unexpected end of file');
  return bytes;
}

/** A magic number that is cut, or wrong in one byte, still counts: as a trailer it would shorten the disk unseen. */
async function hasMember(reader: Reader): Promise<boolean> {
  if (!(await reader.skipTo((chunk) => chunk.findIndex((byte) => byte !== 0)))) return false;
  const start = await reader.take(MAGIC.length);
  reader.putBack(start);
  if (start[0] === MAGIC[1] && start[1] === MAGIC[2]) return true;
  return MAGIC.filter((byte, at) => start[at] === byte).length >= Math.min(2, start.length);
}

async function skipHeader(reader: Reader): Promise<void> {
  const header = await exactly(reader, 10);
  const flags = header.readUInt8(3);
  if (MAGIC.some((byte, at) => header[at] !== byte) || flags & FLAGS.reserved) throw damaged('a bad header');
  if (flags & FLAGS.extra) await exactly(reader, (await exactly(reader, 2)).readUInt16LE());
  for (const text of [FLAGS.name, FLAGS.comment]) {
    if (!(flags & text)) continue;
    await reader.skipTo((chunk) => chunk.indexOf(0));
    await exactly(reader, 1);
  }
  if (flags & FLAGS.headerCrc) await exactly(reader, 2);
}

/** Leaves in `reader` whatever follows the deflate stream. */
async function* inflate(reader: Reader): Bytes {
  const output = createInflateRaw({ chunkSize: CHUNK });
  async function feed(): Promise<void> {
    let fed = 0;
    for (let chunk = await reader.some(CHUNK); chunk; chunk = await reader.some(CHUNK)) {
      await new Promise((resolve) => output.write(chunk, resolve));
      fed += chunk.length;
      if (fed > output.bytesWritten) return reader.putBack(chunk.subarray(output.bytesWritten - fed));
    }
    output.end();
  }
  const feeding = feed().catch((error: Error) => void output.destroy(error));
  try {
    yield* output.iterator({ destroyOnReturn: false });
    await feeding;
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code?.startsWith('Z_') ? damaged((error as Error).message) : error;
  } finally {
    output.destroy();
  }
}
