import { posix } from 'node:path';
import { type Element, erase, find, findAll, read, write } from '../../xml/tree.js';
import type { ObjectRef, Pools, VolumeRef, Volumes } from '../driver.js';
import { ErrorCode, LibvirtError } from '../errors.js';
import { bytesOf, failed, nameOf, notNow, parseDocument, print } from './documents.js';
import { fillIn } from './domain-defaults.js';
import { plainRef } from './registry.js';
import type { Simulation, StoredFile } from './simulation.js';

const QCOW2_MAGIC = 0x514649fb;
const HOLE_PIECE = 1024 * 1024;

export function memoryPools({ pools }: Simulation): Pools {
  return {
    ...pools.definitions(plainRef),
    async createTransient(xml) {
      const ref = plainRef(pools.define(xml));
      pools.start(ref);
      pools.undefine(ref);
      return ref;
    },
    async undefine(ref) {
      if (pools.get(ref).live) throw notNow(`storage pool '${ref.name}' is still active`);
      pools.undefine(ref);
    },
    isActive: async (ref) => pools.get(ref).live !== undefined,
    async build(ref) {
      if (pools.get(ref).live) throw notNow(`storage pool '${ref.name}' is already active`);
    },
    refresh: async (ref) => void pools.live(ref),
  };
}

export function memoryVolumes(simulation: Simulation): Volumes {
  const { files, pools } = simulation;
  const pathIn = (pool: ObjectRef, name: string): string =>
    `${posix.join(read(pools.live(pool), 'target/path') ?? pool.name, '/')}${name}`;
  const lookup = (pool: ObjectRef, name: string): VolumeRef | undefined => {
    const key = pathIn(pool, name);
    return files.has(key) ? { pool: pool.name, name, key } : undefined;
  };
  const volumeAt = (pool: ObjectRef, path: string): VolumeRef[] => {
    const volume = lookup(pool, posix.basename(path));
    return volume?.key === path ? [volume] : [];
  };
  const create = (pool: ObjectRef, xml: string): VolumeRef => {
    const document = parseDocument(xml, 'volume');
    const name = nameOf(document);
    const key = pathIn(pool, name);
    if (files.has(key))
      throw new LibvirtError(ErrorCode.volumeExists, `storage volume '${name}' exists already`);
    const backing = read(document, 'backingStore/path');
    const base = backing ? fileAt(simulation, backing) : undefined;
    setSize(
      document,
      'capacity',
      bytesOf(find(document, 'capacity'), 'bytes') || (base ? capacityOf(base) : 0),
    );
    for (const path of ['key', 'target/path']) write(document, path, key);
    write(document, '@type', 'file');
    fillIn(document, 'target/format@type', 'raw');
    files.set(
      key,
      measured({
        document,
        content: [isRaw(document) ? Number(read(document, 'capacity')) : 0],
      }),
    );
    return { pool: pool.name, name, key };
  };

  return {
    list: async (pool) => pools.live(pool) && [...files.keys()].flatMap((path) => volumeAt(pool, path)),
    lookup: async (pool, name) => lookup(pool, name),
    lookupByPath: async (path) => pools.all().flatMap((pool) => (pool.live ? volumeAt(pool, path) : []))[0],
    xml: async ({ key }) => print(fileAt(simulation, key).document),
    create: async (pool, xml) => create(pool, xml),
    async clone(pool, xml, original) {
      const { content } = fileAt(simulation, original.key);
      const ref = create(pool, xml);
      measured(Object.assign(fileAt(simulation, ref.key), { content: [...content] }));
      return ref;
    },
    async resize({ key }, bytes) {
      const sources = simulation.domains.all().flatMap(({ live }) => findAll(live, 'devices/disk/source'));
      // A raw file is grown without qemu-img, so nothing asks for the lock.
      if (
        !isRaw(fileAt(simulation, key).document) &&
        sources.some(({ attributes }) => attributes.file === key)
      )
        throw failed('Failed to get "write" lock');
      growFile(fileAt(simulation, key), bytes);
    },
    upload: async ({ key }, content) => upload(fileAt(simulation, key), content),
    async *download({ key }, offset, length) {
      yield* slice(
        fileAt(simulation, key),
        offset,
        length === 0 ? Number.POSITIVE_INFINITY : offset + length,
      );
    },
    async delete({ key }) {
      fileAt(simulation, key);
      files.delete(key);
    },
  };
}

export function fileAt({ files }: Simulation, path: string): StoredFile {
  const file = files.get(path);
  if (!file)
    throw new LibvirtError(
      ErrorCode.noVolume,
      `Storage volume not found: no storage vol with matching path '${path}'`,
    );
  return file;
}

export function capacityOf(file: StoredFile): number {
  return Number(read(file.document, 'capacity'));
}

export function growFile(file: StoredFile, bytes: number): void {
  if (bytes < capacityOf(file))
    throw new LibvirtError(
      ErrorCode.invalidArgument,
      "invalid argument: Can't shrink capacity below current capacity",
    );
  if (isRaw(file.document)) file.content = [...file.content, bytes - capacityOf(file)];
  setSize(measured(file).document, 'capacity', bytes);
}

/** Afterwards the format and capacity are read from the content, as libvirt does. */
async function upload(file: StoredFile, parts: AsyncIterable<Uint8Array | number>): Promise<void> {
  file.content = [];
  try {
    for await (const part of parts) file.content.push(typeof part === 'number' ? part : Buffer.from(part));
  } finally {
    const header = Buffer.concat([...slice(file, 0, 32)], 32);
    const isQcow2 = header.readUInt32BE() === QCOW2_MAGIC;
    const { document } = measured(file);
    erase(document, 'backingStore');
    write(document, 'target/format@type', isQcow2 ? 'qcow2' : 'raw');
    setSize(
      document,
      'capacity',
      isQcow2 ? Number(header.readBigUInt64BE(24)) : Number(read(document, 'physical')),
    );
  }
}

function* slice({ content }: StoredFile, from: number, to: number): Generator<Uint8Array> {
  let start = 0;
  for (const part of content) {
    const end = Math.min(to, start + lengthOf(part));
    for (let at = Math.max(from, start); at < end; at += HOLE_PIECE) {
      const size = Math.min(HOLE_PIECE, end - at);
      yield typeof part === 'number' ? Buffer.alloc(size) : part.subarray(at - start, at - start + size);
    }
    start += lengthOf(part);
  }
}

function measured(file: StoredFile): StoredFile {
  const total = (parts: StoredFile['content']): number =>
    parts.reduce<number>((sum, part) => sum + lengthOf(part), 0);
  setSize(file.document, 'physical', total(file.content));
  setSize(file.document, 'allocation', total(file.content.filter((part) => typeof part !== 'number')));
  return file;
}

function isRaw(volume: Element): boolean {
  return read(volume, 'target/format@type') === 'raw';
}

function lengthOf(part: Uint8Array | number): number {
  return typeof part === 'number' ? part : part.length;
}

function setSize(volume: Element, name: string, bytes: number): void {
  write(volume, name, bytes);
  write(volume, `${name}@unit`, 'bytes');
}
