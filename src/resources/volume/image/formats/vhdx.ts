/** Hyper-V's disks, as Microsoft's MS-VHDX lays them out. */
import { type Disk, type ImageFile, mappedDisk, SECTOR } from './disk.js';

const KIB = 1024;
const PAGE = 4 * KIB;
const TABLE = 64 * KIB;
/** The GUIDs of regions and of metadata items, in the order in which their bytes are stored. */
const IDS = {
  blocks: '6677c22d23f600429d64115e9bfd4a08',
  metadata: '06a27c8b90479a4bb8fe575f050f886e',
  parameters: '3767a1ca36fa434db3b633f0aa44e76b',
  size: '2442a52f1bcd7648b2115dbed83bf4b8',
  sectorSize: '1dbf41816fa90947ba47f233a8faab5f',
};
const HAS_PARENT = 2;
const STATES = { lastOfZeros: 3, present: 6 };

export async function openVhdx(file: ImageFile): Promise<Disk> {
  const headers = await soundCopies(file, 'head', [TABLE, 2 * TABLE], PAGE);
  const [header] = headers.sort((a, b) => Number(b.readBigUInt64LE(8) - a.readBigUInt64LE(8)));
  const [regions] = await soundCopies(file, 'regi', [3 * TABLE, 4 * TABLE], TABLE);
  if (!header || !regions) throw file.damaged('header');
  if (header.readUInt16LE(66) !== 1) throw file.unread('is of an unknown version');
  if (await hasLog(file, header)) throw file.unread('was not closed, and needs qemu-img check -r all');

  /** What follows the GUID in an entry of a table. */
  const entryOf = (table: Buffer, first: number, id: keyof typeof IDS): Buffer => {
    for (let at = first; at + 32 <= table.length; at += 32)
      if (table.toString('hex', at, at + 16) === IDS[id]) return table.subarray(at + 16);
    throw file.damaged('header');
  };
  const region = (id: keyof typeof IDS): number => Number(entryOf(regions, 16, id).readBigUInt64LE());
  const items = await file.read(region('metadata'), TABLE);
  const item = (id: keyof typeof IDS, length: number): Promise<Buffer> =>
    file.read(region('metadata') + entryOf(items, 32, id).readUInt32LE(), length);

  const parameters = await item('parameters', 8);
  if (parameters.readUInt32LE(4) & HAS_PARENT) throw file.unread('rests on another file');
  if ((await item('sectorSize', 4)).readUInt32LE() !== SECTOR)
    throw file.unread('has sectors of 4 KiB, which its partitions are counted in');
  const [size, blockSize] = [Number((await item('size', 8)).readBigUInt64LE()), parameters.readUInt32LE()];
  // After the entries for each 4 GiB comes one for a bitmap, which only a disk with a parent uses.
  const placeOf = (index: number): number => 8 * (index + Math.floor((index * blockSize) / 2 ** 32));
  const table = await file.read(region('blocks'), placeOf(file.countBlocks(size, blockSize) - 1) + 8);
  return mappedDisk(size, blockSize, (index) => {
    const entry = table.readBigUInt64LE(placeOf(index));
    const state = Number(entry & 7n);
    if (state === STATES.present) return file.blockAt(Number(entry >> 20n) * 2 ** 20);
    // Early writers marked an unmapped block with 5.
    if (state <= STATES.lastOfZeros || state === 5) return undefined;
    throw file.damaged('table');
  });
}

/** Headers are kept twice, and one may be half written. */
async function soundCopies(
  file: ImageFile,
  magic: string,
  places: number[],
  length: number,
): Promise<Buffer[]> {
  const copies: Buffer[] = [];
  for (const place of places) copies.push(await file.read(place, length));
  return copies.filter(
    (copy) =>
      copy.toString('latin1', 0, 4) === magic &&
      copy.readUInt32LE(4) === crc32c(Buffer.from(copy).fill(0, 4, 8)),
  );
}

/** Whether the log has changes that the tables may lack. */
async function hasLog(file: ImageFile, header: Buffer): Promise<boolean> {
  const id = header.subarray(48, 64);
  if (!id.some(Boolean)) return false;
  const log = await file.read(Number(header.readBigUInt64LE(72)), header.readUInt32LE(68));
  for (let at = 0; at < log.length; at += PAGE)
    if (log.toString('latin1', at, at + 4) === 'loge' && id.equals(log.subarray(at + 32, at + 48)))
      return true;
  return false;
}

function crc32c(bytes: Buffer): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f6_3b78 : 0);
  }
  return ~crc >>> 0;
}
