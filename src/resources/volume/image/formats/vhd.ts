/** The dynamic disks of Virtual PC and older Hyper-V. A fixed one is a raw disk with a sector at its end. */
import { type Disk, type ImageFile, mappedDisk, SECTOR } from './disk.js';

const DYNAMIC = 3;
const UNUSED = 0xffff_ffff;

export async function openVhd(file: ImageFile): Promise<Disk> {
  const footer = await file.read(0, SECTOR);
  if (footer.readUInt32BE(60) !== DYNAMIC) throw file.unread('rests on another file');
  const header = await file.read(Number(footer.readBigUInt64BE(16)), 2 * SECTOR);
  const [size, blockSize] = [Number(footer.readBigUInt64BE(48)), header.readUInt32BE(32)];
  const blocks = file.countBlocks(size, blockSize);
  if (header.toString('latin1', 0, 8) !== 'cxsparse' || blocks > header.readUInt32BE(28))
    throw file.damaged('header');
  const table = await file.read(Number(header.readBigUInt64BE(16)), 4 * blocks);
  // Each block starts with a bit for each of its sectors.
  const bitmapSectors = Math.ceil(blockSize / SECTOR / 8 / SECTOR);
  return mappedDisk(size, blockSize, (index) => {
    const entry = table.readUInt32BE(4 * index);
    return entry === UNUSED ? undefined : file.blockAt((entry + bitmapSectors) * SECTOR);
  });
}
