/** Notices a qcow2 image that was cut short at its source. QEMU would read zeros for what is missing. */
import type { Bytes } from './bytes.js';
import { refused } from './refusal.js';

const OFFSET = 0x00ff_ffff_ffff_fe00n;
const COMPRESSED = 1n << 62n;
const READS_AS_ZEROS = 1n;
const SUBCLUSTERS = 16n;
const SECTOR = 512;
/** QEMU's own limit. */
const MAX_L1 = 32 * 2 ** 20;

/**
 * Passes the image on, reads its tables as they go by, and throws before the end if they point past it.
 * An L2 table that comes before the L1 table is not seen.
 */
export async function* unlessCutShort(header: Buffer, bytes: Bytes): Bytes {
  const clusterBits = header.readUInt32BE(20);
  const l1 = { start: Number(header.readBigUInt64BE(40)), length: 8 * header.readUInt32BE(36) };
  if (clusterBits < 9 || clusterBits > 21 || l1.length > MAX_L1)
    throw refused('is qcow2 with a damaged header');
  const hasSubclusters = header.readUInt32BE(4) >= 3 && (header.readBigUInt64BE(72) & SUBCLUSTERS) !== 0n;
  /** The tables that are yet to come, the nearest last. */
  let awaited = l1.length > 0 ? [l1] : [];
  let parts: Uint8Array[] = [];
  let [position, needed] = [0, 0];

  function readL1(table: Buffer): void {
    const starts = new Set<number>();
    for (let at = 0; at < table.length; at += 8) starts.add(Number(table.readBigUInt64BE(at) & OFFSET));
    awaited = [...starts]
      .filter((start) => start >= l1.start + l1.length && start % 2 ** clusterBits === 0)
      .sort((a, b) => b - a)
      .map((start) => ({ start, length: 2 ** clusterBits }));
  }

  function readL2(table: Buffer): void {
    for (let at = 0; at < table.length; at += hasSubclusters ? 16 : 8) {
      const entry = table.readBigUInt64BE(at);
      if (entry & COMPRESSED) {
        const offsetBits = 70 - clusterBits;
        const more = Number(BigInt.asUintN(clusterBits - 8, entry >> BigInt(offsetBits)));
        const lastSector = Math.floor(Number(BigInt.asUintN(offsetBits, entry)) / SECTOR) + more;
        needed = Math.max(needed, lastSector * SECTOR + 1);
      } else if (hasSubclusters ? table.readUInt32BE(at + 12) !== 0 : !(entry & READS_AS_ZEROS)) {
        // The last cluster of a sound file may be written only in part.
        needed = Math.max(needed, Number(entry & OFFSET) + 1);
      }
    }
  }

  for await (const chunk of bytes) {
    const end = position + chunk.length;
    for (let table = awaited.at(-1); table && table.start < end; table = awaited.at(-1)) {
      parts.push(chunk.subarray(Math.max(0, table.start - position), table.start + table.length - position));
      if (table.start + table.length > end) break;
      awaited.pop();
      (table === l1 ? readL1 : readL2)(Buffer.concat(parts));
      parts = [];
    }
    position = end;
    yield chunk;
  }
  if (awaited.length > 0 || position < needed) throw refused('is qcow2 that is cut short');
}
