/**
 * Writes a disk as qcow2 version 3, from start to end, so that it can be uploaded as it is made. In order: the
 * header, the refcount table and blocks, the L1 table, the L2 tables, and the clusters that are not all zeros.
 */
import { setImmediate } from 'node:timers/promises';
import type { Bytes } from '../bytes.js';
import { type Disk, SECTOR } from './disk.js';

const CLUSTER_BITS = 16;
const CLUSTER = 2 ** CLUSTER_BITS;
const POINTERS = CLUSTER / 8;
const REFCOUNT_ORDER = 4;
const REFCOUNTS = CLUSTER / 2;
const HEADER_LENGTH = 104;
/** Says that a cluster has one user, and so can be written in place. */
const COPIED = 1n << 63n;
const ZEROS = Buffer.alloc(CLUSTER);

/** By the index of each L2 table that is needed, in order, a 1 for each of its clusters that has data. */
type Usage = Map<number, Uint8Array>;

/** The first cluster of each part of the file, and how many there are in all. */
type Layout = Record<'refcountBlocks' | 'l1' | 'l2' | 'data' | 'total', number>;

/** Reads the disk once to lay the file out, which also finds any damage, and again as the content is taken. */
export async function asQcow2(disk: Disk, signal: AbortSignal): Promise<{ length: number; content: Bytes }> {
  const usage: Usage = new Map();
  let used = 0;
  for (let at = await disk.nextData(0); at < disk.size; ) {
    signal.throwIfAborted();
    const cluster = Math.floor(at / CLUSTER);
    if (!(await disk.read(cluster * CLUSTER, CLUSTER)).equals(ZEROS)) {
      const index = Math.floor(cluster / POINTERS);
      const table = usage.get(index) ?? new Uint8Array(POINTERS);
      usage.set(index, table);
      table[cluster % POINTERS] = 1;
      used++;
    }
    await setImmediate();
    at = await disk.nextData((cluster + 1) * CLUSTER);
  }
  const layout = layOut(disk.size, usage.size, used);
  return { length: layout.total * CLUSTER, content: write(disk, usage, layout) };
}

const l1Entries = (size: number): number => Math.ceil(size / CLUSTER / POINTERS);

function layOut(size: number, tables: number, used: number): Layout {
  // The refcount blocks also count themselves.
  for (let blocks = 1; ; blocks++) {
    const refcountBlocks = 1 + Math.ceil(blocks / POINTERS);
    const l1 = refcountBlocks + blocks;
    const l2 = l1 + Math.ceil(l1Entries(size) / POINTERS);
    const [data, total] = [l2 + tables, l2 + tables + used];
    if (total <= blocks * REFCOUNTS) return { refcountBlocks, l1, l2, data, total };
  }
}

function headerOf(size: number, { refcountBlocks, l1 }: Layout): Buffer {
  const header = Buffer.alloc(CLUSTER);
  header.write('QFI\xfb', 'latin1');
  header.writeUInt32BE(3, 4);
  header.writeUInt32BE(CLUSTER_BITS, 20);
  header.writeBigUInt64BE(BigInt(Math.ceil(size / SECTOR) * SECTOR), 24);
  header.writeUInt32BE(l1Entries(size), 36);
  header.writeBigUInt64BE(BigInt(l1 * CLUSTER), 40);
  header.writeBigUInt64BE(BigInt(CLUSTER), 48);
  header.writeUInt32BE(refcountBlocks - 1, 56);
  header.writeUInt32BE(REFCOUNT_ORDER, 96);
  header.writeUInt32BE(HEADER_LENGTH, 100);
  return header;
}

/** A table of `clusters` clusters, whose entries at `places` point to the clusters from `first` on. */
function pointers(clusters: number, places: number[], first: number, flags: bigint): Buffer {
  const table = Buffer.alloc(clusters * CLUSTER);
  for (const [count, place] of places.entries())
    table.writeBigUInt64BE(BigInt((first + count) * CLUSTER) | flags, 8 * place);
  return table;
}

const placesIn = (table: Uint8Array): number[] => [...table.keys()].filter((place) => table[place]);

async function* write(disk: Disk, usage: Usage, layout: Layout): Bytes {
  const { refcountBlocks, l1, l2, data, total } = layout;
  yield headerOf(disk.size, layout);
  const blocks = [...Array(l1 - refcountBlocks).keys()];
  yield pointers(refcountBlocks - 1, blocks, refcountBlocks, 0n);
  for (const block of blocks) {
    const counted = Math.max(0, Math.min(REFCOUNTS, total - block * REFCOUNTS));
    yield Buffer.alloc(CLUSTER).fill(Buffer.from([0, 1]), 0, 2 * counted);
  }
  yield pointers(l2 - l1, [...usage.keys()], l2, COPIED);
  let next = data;
  for (const table of usage.values()) {
    const places = placesIn(table);
    yield pointers(1, places, next, COPIED);
    next += places.length;
  }
  for (const [index, table] of usage)
    for (const place of placesIn(table)) yield await disk.read((index * POINTERS + place) * CLUSTER, CLUSTER);
}
