/** VirtualBox's disks. */
import { type Disk, type ImageFile, mappedDisk, SECTOR } from './disk.js';

const VERSION = 0x1_0001;
const TYPES = { dynamic: 1, fixed: 2 };
/** This entry and the one above it stand for zeros. */
const DISCARDED = 0xffff_fffe;

export async function openVdi(file: ImageFile): Promise<Disk> {
  const header = await file.read(0, SECTOR);
  if (header.readUInt32LE(68) !== VERSION) throw file.unread('is of an unknown version');
  const parentUuid = header.subarray(424, 440);
  if (!Object.values(TYPES).includes(header.readUInt32LE(76)) || parentUuid.some(Boolean))
    throw file.unread('rests on another file');
  const size = Number(header.readBigUInt64LE(368));
  const [dataStart, blockSize, extra] = [
    header.readUInt32LE(344),
    header.readUInt32LE(376),
    header.readUInt32LE(380),
  ];
  const blocks = file.countBlocks(size, blockSize);
  if (blocks > header.readUInt32LE(384)) throw file.damaged('header');
  const table = await file.read(header.readUInt32LE(340), 4 * blocks);
  return mappedDisk(size, blockSize, (index) => {
    const entry = table.readUInt32LE(4 * index);
    return entry >= DISCARDED ? undefined : file.blockAt(dataStart + entry * (extra + blockSize) + extra);
  });
}
