/** Reads a qcow2 image as its guest would. The layout is that of QEMU's docs/interop/qcow2. */
import { inflateRawSync } from 'node:zlib';
import { Stalled } from '../../../controller/contract.js';

/** Bytes that can be read in any order. */
export interface Seekable {
  size: number;
  /** Gives exactly `length` bytes, with zeros for those past the end. */
  read(offset: number, length: number): Promise<Buffer>;
}

const HEADER_LENGTH = 104;
const FEATURES = { dirty: 1n, zstd: 8n, subclusters: 16n };
const OFFSET = 0x00ff_ffff_ffff_fe00n;
const COMPRESSED = 1n << 62n;
const READS_AS_ZEROS = 1n;
const SUBCLUSTERS = 32;
const SECTOR = 512;

const refused = (problem: string): Stalled =>
  new Stalled(
    'ImageRefused',
    `source: the qcow2 image ${problem}, so it cannot be written out as raw. Convert it with: qemu-img convert -O raw`,
  );

/** `below` is its backing image. A name in the image's own header is never followed. */
export async function openQcow2(file: Seekable, below?: Seekable): Promise<Seekable> {
  const header = await file.read(0, HEADER_LENGTH);
  const features = header.readUInt32BE(4) >= 3 ? header.readBigUInt64BE(72) : 0n;
  const clusterBits = header.readUInt32BE(20);
  if (features & FEATURES.zstd) throw refused('is compressed with zstd');
  if (features & ~(FEATURES.dirty | FEATURES.subclusters) || header.readUInt32BE(32) !== 0)
    throw refused('is marked as corrupt, is encrypted or has an unknown feature');
  if (header.toString('latin1', 0, 4) !== 'QFI\xfb' || clusterBits < 9 || clusterBits > 21)
    throw refused('has a damaged header');
  if (header.readBigUInt64BE(8) !== 0n && !below) throw refused('rests on an image that is in no pool');
  return new Qcow2(file, header, (features & FEATURES.subclusters) !== 0n, below);
}

class Qcow2 implements Seekable {
  readonly size: number;
  readonly #clusterBits: number;
  readonly #clusterSize: number;
  /** The L2 table that was used last. It has no entries where the L1 table has none for it. */
  #table: { index: number; entries: Buffer | undefined } | undefined;

  constructor(
    private readonly file: Seekable,
    private readonly header: Buffer,
    private readonly hasSubclusters: boolean,
    private readonly below: Seekable | undefined,
  ) {
    this.size = Number(header.readBigUInt64BE(24));
    this.#clusterBits = header.readUInt32BE(20);
    this.#clusterSize = 2 ** this.#clusterBits;
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.alloc(length);
    const end = Math.min(offset + length, this.size);
    const unit = this.#clusterSize / (this.hasSubclusters ? SUBCLUSTERS : 1);
    for (let at = offset; at < end; ) {
      const count = Math.min(end - at, unit - (at % unit));
      (await this.#readWithinUnit(at, count, unit))?.copy(bytes, at - offset);
      at += count;
    }
    return bytes;
  }

  /** Undefined stands for zeros. */
  async #readWithinUnit(at: number, count: number, unit: number): Promise<Buffer | undefined> {
    const [entry, bitmap] = await this.#entryOf(Math.floor(at / this.#clusterSize));
    const within = at % this.#clusterSize;
    if (entry & COMPRESSED) return (await this.#inflate(entry)).subarray(within, within + count);
    const bit = 1n << BigInt(Math.floor(within / unit));
    const [isZero, isHere] = this.hasSubclusters
      ? [(bitmap >> BigInt(SUBCLUSTERS)) & bit, bitmap & bit]
      : [entry & READS_AS_ZEROS, entry & OFFSET];
    if (isZero) return undefined;
    return isHere ? this.#stored(Number(entry & OFFSET) + within, count) : this.below?.read(at, count);
  }

  async #entryOf(cluster: number): Promise<[entry: bigint, bitmap: bigint]> {
    const width = this.hasSubclusters ? 16 : 8;
    const perTable = this.#clusterSize / width;
    const index = Math.floor(cluster / perTable);
    if (this.#table?.index !== index) {
      if (index >= this.header.readUInt32BE(36)) throw refused('has a damaged header');
      const pointer = await this.#stored(Number(this.header.readBigUInt64BE(40)) + 8 * index, 8);
      const start = Number(pointer.readBigUInt64BE() & OFFSET);
      this.#table = { index, entries: start ? await this.#stored(start, this.#clusterSize) : undefined };
    }
    const { entries } = this.#table;
    const at = (cluster % perTable) * width;
    if (!entries) return [0n, 0n];
    return [entries.readBigUInt64BE(at), this.hasSubclusters ? entries.readBigUInt64BE(at + 8) : 0n];
  }

  async #inflate(entry: bigint): Promise<Buffer> {
    const sectorBits = this.#clusterBits - 8;
    const start = Number(BigInt.asUintN(62 - sectorBits, entry));
    const sectors = 1 + Number(BigInt.asUintN(sectorBits, entry >> BigInt(62 - sectorBits)));
    const packed = await this.#stored(start, sectors * SECTOR - (start % SECTOR));
    try {
      const cluster = inflateRawSync(packed, { maxOutputLength: this.#clusterSize });
      if (cluster.length === this.#clusterSize) return cluster;
    } catch {
      // It is refused like one that comes out too short.
    }
    throw refused('has a damaged cluster');
  }

  /** A file may end within its last sector, and no sooner. */
  #stored(offset: number, length: number): Promise<Buffer> {
    if (offset + length > Math.ceil(this.file.size / SECTOR) * SECTOR) throw refused('is cut short');
    return this.file.read(offset, length);
  }
}
