import type { Bytes } from '../bytes.js';
import { Reader } from './reader.js';

const BLOCK = 512;
const MAX_EXTENDED_HEADER = 2 ** 20;

export interface Member {
  name: string;
  size: number;
  /** It can be read only until the next member is asked for. */
  content: Bytes;
}

const damaged = (): Error => new Error('the tar archive is cut or damaged');
const textAt = (bytes: Buffer, at: number, length: number): string =>
  bytes.toString('utf8', at, at + length).split('\0')[0] as string;

/** By its checksum, since the oldest form has no magic number. */
export function isTarHeader(head: Buffer): boolean {
  if (head.length < BLOCK) return false;
  const sum = head
    .subarray(0, BLOCK)
    .reduce((total, byte, at) => total + (at >= 148 && at < 156 ? 32 : byte), 0);
  return Number.parseInt(textAt(head, 148, 8), 8) === sum;
}

/** GNU tar writes a size of 8 GiB or more in binary. */
function sizeIn(header: Buffer): number {
  if (header[124] === 0x80) return Number(header.readBigUInt64BE(128));
  return Number.parseInt(textAt(header, 124, 12).trim() || '0', 8);
}

/** The regular files of an archive. Their names are never used as paths. Reads its input to the end. */
export async function* membersOf(bytes: Bytes): AsyncIterable<Member> {
  const reader = new Reader(bytes);
  let left = 0;
  async function* content(): Bytes {
    while (left > 0) {
      const chunk = await reader.some(left);
      if (!chunk) throw damaged();
      left -= chunk.length;
      yield chunk;
    }
  }
  /** What an extended header has said of the next member. */
  let next: { path?: string | undefined; size?: string | undefined } = {};
  try {
    for (let header = await reader.take(BLOCK); header.some(Boolean); header = await reader.take(BLOCK)) {
      const size = next.size === undefined ? sizeIn(header) : Number(next.size);
      if (!isTarHeader(header) || !Number.isSafeInteger(size) || size < 0) throw damaged();
      const type = textAt(header, 156, 1) || '0';
      const name = next.path ?? textAt(header, 0, 100);
      [left, next] = [size, {}];
      if (type === '0') yield { name, size, content: content() };
      else if ((type === 'x' || type === 'L') && size <= MAX_EXTENDED_HEADER) {
        const text = textAt(await reader.take(size), 0, size);
        const field = (key: string): string | undefined =>
          new RegExp(`^\\d+ ${key}=(.*)$`, 'm').exec(text)?.[1];
        [left, next] = [0, type === 'L' ? { path: text } : { path: field('path'), size: field('size') }];
      }
      for await (const _ of content());
      await reader.take((BLOCK - (size % BLOCK)) % BLOCK);
    }
    await reader.drain();
  } finally {
    await reader.close();
  }
}
