/** What the formats of other hypervisors share: a table says where in the file each block of the disk is. */
import { setImmediate } from 'node:timers/promises';
import type { Seekable } from '../qcow2.js';
import { CONVERT, refused } from '../refusal.js';

export const SECTOR = 512;
/** These keep a forged header from costing much time or memory. */
const MAX_SIZE = 16 * 2 ** 40;
const MAX_BLOCKS = 2 ** 28;
const MAX_READ = 256 * 2 ** 20;
const BLOCKS_IN_A_TURN = 2 ** 14;

export interface Disk extends Seekable {
  /** The first place from `offset` on that the image has data for, or `size`. */
  nextData(offset: number): Promise<number>;
}

/** Reads a part of one block. */
export type Block = (within: number, length: number) => Promise<Buffer>;

/** An image file, and the ways in which it can be refused. No name in it is ever followed. */
export class ImageFile {
  constructor(
    private readonly format: string,
    private readonly file: Seekable,
  ) {}

  get size(): number {
    return this.file.size;
  }

  damaged(part: string): Error {
    return refused(`is a ${this.format} with a damaged ${part}`);
  }

  unread(why: string): Error {
    return refused(`is a ${this.format} that ${why}. ${CONVERT}`);
  }

  /** Unlike QEMU, which reads zeros there, it refuses what lies past the end. */
  read(offset: number, length: number): Promise<Buffer> {
    if (offset < 0 || offset + length > this.size) throw refused(`is a ${this.format} that is cut short`);
    if (length > MAX_READ) throw this.damaged('header');
    return this.file.read(offset, length);
  }

  /** A block that is stored as it is. */
  blockAt(start: number): Block {
    return (within, length) => this.read(start + within, length);
  }

  /** How many blocks a disk has, if the numbers are sound. */
  countBlocks(size: number, blockSize: number): number {
    if (size <= 0 || blockSize < SECTOR || !Number.isInteger(Math.log2(blockSize)))
      throw this.damaged('header');
    if (size > MAX_SIZE || size / blockSize > MAX_BLOCKS) throw this.unread('is too large');
    return Math.ceil(size / blockSize);
  }
}

/** `locate` gives undefined for a block of zeros. */
export function mappedDisk(
  size: number,
  blockSize: number,
  locate: (index: number) => Promise<Block | undefined> | Block | undefined,
): Disk {
  return {
    size,
    async read(offset, length) {
      const bytes = Buffer.alloc(length);
      const end = Math.min(offset + length, size);
      for (let at = offset; at < end; ) {
        const count = Math.min(end - at, blockSize - (at % blockSize));
        const block = await locate(Math.floor(at / blockSize));
        (await block?.(at % blockSize, count))?.copy(bytes, at - offset);
        at += count;
      }
      return bytes;
    },
    async nextData(offset) {
      for (let index = Math.floor(offset / blockSize); index * blockSize < size; index++) {
        if (await locate(index)) return Math.max(offset, index * blockSize);
        if (index % BLOCKS_IN_A_TURN === 0) await setImmediate();
      }
      return size;
    },
  };
}
