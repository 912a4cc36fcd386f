/** A flat ISO 9660 image (ECMA-119) with Joliet names. Nothing in it depends on the time or the machine. */
const SECTOR = 2048;
const DESCRIPTORS = 16;
const FIRST_FILE = 25;
/** Readers look ahead, and some fail on an image that ends right after its last file. */
const PADDING = 8;
const RECORD_DATE = [100, 1, 1, 0, 0, 0, 0];
const VOLUME_DATE = '2000010100000000';
const NO_DATE = '0'.repeat(16);

/** The files are listed twice: under plain 8.3 names, which the standard demands, and under their own. */
interface Hierarchy {
  type: number;
  /** The sector of the little-endian path table. The big-endian one and the root directory follow it. */
  tables: number;
  escapes: string;
  encode(text: string): Buffer;
  spell(name: string): string;
}

const PRIMARY: Hierarchy = {
  type: 1,
  tables: 19,
  escapes: '',
  encode: (text) => Buffer.from(text, 'ascii'),
  spell: (name) => `${name.toUpperCase().replace(/\W/g, '_').slice(0, 8)}.;1`,
};

const JOLIET: Hierarchy = {
  type: 2,
  tables: 22,
  escapes: '%/E',
  encode: (text) => Buffer.from(text, 'utf16le').swap16(),
  spell: (name) => name,
};

interface Extent {
  sector: number;
  length: number;
}

/** Most numbers are stored in both byte orders. */
function writeBoth(target: Buffer, offset: number, value: number, bytes: number): void {
  target.writeUIntLE(value, offset, bytes);
  target.writeUIntBE(value, offset + bytes, bytes);
}

function directoryRecord(name: Buffer, { sector, length }: Extent, isDirectory: boolean): Buffer {
  const record = Buffer.alloc(34 + name.length - (name.length % 2));
  record[0] = record.length;
  writeBoth(record, 2, sector, 4);
  writeBoth(record, 10, length, 4);
  record.set(RECORD_DATE, 18);
  record[25] = isDirectory ? 2 : 0;
  writeBoth(record, 28, 1, 2);
  record[32] = name.length;
  record.set(name, 33);
  return record;
}

/** The root is called 0 as itself, and 1 as its own parent. */
function rootRecord({ tables }: Hierarchy, name: 0 | 1): Buffer {
  return directoryRecord(Buffer.of(name), { sector: tables + 2, length: SECTOR }, true);
}

function descriptorOf(type: number): Buffer {
  const descriptor = Buffer.alloc(SECTOR);
  descriptor.set([type, ...Buffer.from('CD001'), 1]);
  return descriptor;
}

function volumeDescriptor(hierarchy: Hierarchy, label: string, sectors: number): Buffer {
  const { type, tables, escapes, encode } = hierarchy;
  const descriptor = descriptorOf(type);
  // The system and the label; the set, publisher, preparer and application; three optional files.
  for (const [start, end] of [
    [8, 72],
    [190, 702],
    [702, 739],
    [739, 776],
    [776, 813],
  ] as const) {
    descriptor.fill(encode(' '), start, end);
  }
  descriptor.set(encode(label), 40);
  writeBoth(descriptor, 80, sectors, 4);
  descriptor.write(escapes, 88);
  writeBoth(descriptor, 120, 1, 2); // volumes in the set
  writeBoth(descriptor, 124, 1, 2); // this volume's number
  writeBoth(descriptor, 128, SECTOR, 2);
  writeBoth(descriptor, 132, 10, 4); // the length of a path table
  descriptor.writeUInt32LE(tables, 140);
  descriptor.writeUInt32BE(tables + 1, 148);
  descriptor.set(rootRecord(hierarchy, 0), 156);
  descriptor.write([VOLUME_DATE, VOLUME_DATE, NO_DATE, NO_DATE].join('\0'), 813);
  descriptor[881] = 1;
  return descriptor;
}

function writeHierarchy(image: Buffer, hierarchy: Hierarchy, files: ReadonlyMap<string, Extent>): void {
  const root = hierarchy.tables + 2;
  image.set([1, 0, root, 0, 0, 0, 1, 0], hierarchy.tables * SECTOR);
  image.set([1, 0, 0, 0, 0, root, 0, 1], (hierarchy.tables + 1) * SECTOR);
  const records = Array.from(files, ([name, extent]) =>
    directoryRecord(hierarchy.encode(hierarchy.spell(name)), extent, false),
  );
  image.set(Buffer.concat([rootRecord(hierarchy, 0), rootRecord(hierarchy, 1), ...records]), root * SECTOR);
}

/** For a handful of files, whose names differ in their first eight characters. */
export function makeIso(label: string, files: ReadonlyMap<string, Buffer>): Buffer {
  const extents = new Map<string, Extent>();
  let next = FIRST_FILE;
  for (const name of [...files.keys()].sort()) {
    const { length } = files.get(name) as Buffer;
    extents.set(name, { sector: next, length });
    // Readers take two files that start at one sector for links to each other, even if one is empty.
    next += Math.max(1, Math.ceil(length / SECTOR));
  }
  const sectors = next + PADDING + (next % 2);
  const image = Buffer.alloc(sectors * SECTOR);
  const descriptors = [PRIMARY, JOLIET].map((hierarchy) => volumeDescriptor(hierarchy, label, sectors));
  image.set(Buffer.concat([...descriptors, descriptorOf(255)]), DESCRIPTORS * SECTOR);
  for (const hierarchy of [PRIMARY, JOLIET]) writeHierarchy(image, hierarchy, extents);
  for (const [name, { sector }] of extents) image.set(files.get(name) as Buffer, sector * SECTOR);
  return image;
}

/** A file of an image that `makeIso` made. Undefined if it has none of that name, or is no such image. */
export function fileInIso(image: Buffer, name: string): Buffer | undefined {
  const directory = image.subarray((JOLIET.tables + 2) * SECTOR, (JOLIET.tables + 3) * SECTOR);
  const record = directory.indexOf(JOLIET.encode(name)) - 33;
  if (record < 0) return undefined;
  const start = directory.readUInt32LE(record + 2) * SECTOR;
  return image.subarray(start, start + directory.readUInt32LE(record + 10));
}
