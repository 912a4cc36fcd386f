/** VMware's disks in one file: monolithicSparse, and the streamOptimized of an OVA. */
import { inflateSync } from 'node:zlib';
import { type Block, type Disk, type ImageFile, mappedDisk, SECTOR } from './disk.js';

const FLAGS = { zeroGrains: 1 << 2, markers: 1 << 17 };
const DIRECTORY_AT_END = -1n;
const DEFLATE = 1;
const MARKER_LENGTH = 12;
const MAX_GRAIN = 16 * 2 ** 20;
const MAX_DESCRIPTOR = 2 ** 20;

const bytesAt = (header: Buffer, at: number): number => Number(header.readBigUInt64LE(at)) * SECTOR;

export async function openVmdk(file: ImageFile): Promise<Disk> {
  const first = await file.read(0, SECTOR);
  // A stream is written in one go, so only a second header, before its last sector, knows where the tables are.
  const header =
    first.readBigInt64LE(56) === DIRECTORY_AT_END ? await file.read(file.size - 2 * SECTOR, SECTOR) : first;
  if (header.toString('latin1', 0, 4) !== 'KDMV') throw file.damaged('end, so it may be cut short');
  const [flags, perTable, compression] = [
    header.readUInt32LE(8),
    header.readUInt32LE(44),
    header.readUInt16LE(77),
  ];
  if (header.readUInt32LE(4) > 3 || compression > DEFLATE) throw file.unread('is of an unknown version');
  await requireWhole(file, first, compression === DEFLATE);
  const [size, grainSize] = [bytesAt(header, 12), bytesAt(header, 20)];
  if (perTable === 0 || perTable > 512 || grainSize > MAX_GRAIN) throw file.damaged('header');
  const tables = Math.ceil(file.countBlocks(size, grainSize) / perTable);
  const directory = await file.read(bytesAt(header, 56), 4 * tables);
  if (file.size < bytesAt(header, 64)) throw file.damaged('end, so it may be cut short');

  let table: { start: number; entries: Buffer } | undefined;
  let grain: { index: number; bytes: Buffer } | undefined;
  async function inflate(index: number, start: number): Promise<Buffer> {
    if (!(flags & FLAGS.markers)) throw file.unread('is compressed, and has no markers');
    const marker = await file.read(start, MARKER_LENGTH);
    if (bytesAt(marker, 0) !== index * grainSize) throw file.damaged('table');
    const packed = await file.read(start + MARKER_LENGTH, marker.readUInt32LE(8));
    try {
      const bytes = inflateSync(packed, { maxOutputLength: grainSize, chunkSize: grainSize });
      if (bytes.length >= Math.min(grainSize, size - index * grainSize)) return bytes;
    } catch {
      // It is refused like one that comes out too short.
    }
    throw file.damaged('block');
  }

  return mappedDisk(size, grainSize, async (index): Promise<Block | undefined> => {
    const start = directory.readUInt32LE(4 * Math.floor(index / perTable)) * SECTOR;
    if (start === 0) return undefined;
    if (table?.start !== start) table = { start, entries: await file.read(start, 4 * perTable) };
    const sector = table.entries.readUInt32LE(4 * (index % perTable));
    if (sector === 0 || (sector === 1 && flags & FLAGS.zeroGrains)) return undefined;
    if (compression !== DEFLATE) return file.blockAt(sector * SECTOR);
    return async (within, length) => {
      if (grain?.index !== index) grain = { index, bytes: await inflate(index, sector * SECTOR) };
      return grain.bytes.subarray(within, within + length);
    };
  });
}

/** A snapshot, or one part of a split disk, would come out as a disk with holes where the rest belongs. */
async function requireWhole(file: ImageFile, header: Buffer, isStream: boolean): Promise<void> {
  const descriptor = String(
    await file.read(bytesAt(header, 28), Math.min(bytesAt(header, 36), MAX_DESCRIPTOR)),
  );
  if (/^[ \t]*(parentFileNameHint *= *"[^"]|parentCID *= *(?!ffffffff)\w)/im.test(descriptor))
    throw file.unread('rests on another file');
  const extents = [...descriptor.matchAll(/^[ \t]*(?:RW|RDONLY|NOACCESS) +\d+ +(\w+)/gm)].map(
    ([, type]) => type,
  );
  if (extents.length === 0 ? !isStream : String(extents) !== 'SPARSE')
    throw file.unread('has a part of its disk in other files');
}
