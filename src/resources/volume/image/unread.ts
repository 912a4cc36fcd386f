/** What would pass for a raw disk and is none. Several of these can name other files of the host. */
import { inflateSync } from 'node:zlib';
import { CONVERT } from './refusal.js';

/** zlib's flag for input that stops early. */
const Z_SYNC_FLUSH = 2;
const UNPACK = 'Unpack it first; virtloop unpacks gzip, xz, zstd, bzip2 and OVA';

/** By name, the bytes that each can start with. */
const PACKINGS: Record<string, string[]> = {
  'a zip archive': ['PK\x03\x04', 'PK\x05\x06', 'PK\x07\x08', 'PK00PK'],
  'a 7z archive': ['7z\xbc\xaf\x27\x1c'],
  'a rar archive': ['Rar!\x1a\x07'],
  'a cab archive': ['MSCF\0\0\0\0'],
  'a cpio archive': ['070701', '070702', '070707', '\xc7\x71'],
  'an ar archive': ['!<arch>\n'],
  'a xar archive': ['xar!'],
  'a zpaq archive': ['7kSt', 'zPQ'],
  'an RPM package': ['\xed\xab\xee\xdb'],
  'a WIM archive': ['MSWIM\0'],
  'a Proxmox VMA archive': ['VMA\0'],
  'an Android sparse image': ['\x3a\xff\x26\xed'],
  'lz4 data': ['\x04\x22\x4d\x18', '\x02\x21\x4c\x18'],
  'lzip data': ['LZIP'],
  'lzop data': ['\x89LZO\0'],
  'lrzip data': ['LRZI'],
  'bzip3 data': ['BZ3v1'],
  'zchunk data': ['\0ZCK1'],
  'snappy data': ['\xff\x06\0\0sNaPpY', '\xff\x06\0\0S2sTwO'],
  'compress (.Z) data': ['\x1f\x9d'],
  'pack (.z) data': ['\x1f\x1e'],
  'gzip data with a damaged header': ['\x1f\x8b'],
  'bzip2 data with a damaged header': ['BZh'],
  'encrypted with age': ['age-encryption.org/'],
  'encrypted with OpenSSL': ['Salted__'],
  'PGP or PEM text': ['-----BEGIN '],
};

const IMAGES: Record<string, string[]> = {
  'a VMDK image of ESX': ['COWD', '\xbe\xba\xfe\xca\0\0\0\0'],
  'a QED image': ['QED\0'],
  'a LUKS image': ['LUKS\xba\xbe'],
  'a Parallels image': ['WithoutFreeSpace', 'WithouFreSpacExt'],
  'a Bochs image': ['Bochs Virtual HD Image'],
  'a cloop image': ['#!/bin/sh\n#V2.0 Format'],
};

/** It has no magic number, but its dictionary is a round size, and its data starts with a zero. */
function isLzma(head: Buffer): boolean {
  if (head.length < 18 || head.readUInt8(0) > 224 || head[13] !== 0) return false;
  const size = head.readBigInt64LE(5);
  const isRound = /^11?0{11,}$/.test(head.readUInt32LE(1).toString(2));
  return isRound && (size === -1n || (head[0] === 0x5d && size > 0n && size < 2n ** 48n));
}

function isZlib(head: Buffer): boolean {
  if (head.length < 8 || head[0] !== 0x78 || head.readUInt16BE() % 31 !== 0) return false;
  try {
    return inflateSync(head.subarray(0, 4096), { finishFlush: Z_SYNC_FLUSH }).length >= 512;
  } catch {
    return false;
  }
}

/** What the file is and what to do about it, if virtloop knows it and cannot read it. */
export function unreadKind(head: Buffer): string | undefined {
  const start = head.toString('latin1', 0, 1024);
  const among = (kinds: Record<string, string[]>): string | undefined =>
    Object.entries(kinds).find(([, magics]) => magics.some((magic) => start.startsWith(magic)))?.[0];
  if (start.startsWith('# Disk DescriptorFile') || /^((#[^\n]*| *\r?)\n)*version=\d\r?\n/.test(start))
    return `a VMDK descriptor, which only names the files that hold the disk. ${CONVERT}`;
  if (/^(\xef\xbb\xbf)?\s*<(\?xml|(\w+:)?Envelope)/.test(start))
    return 'an XML document, such as an OVF description. Use the disk that it names';
  const image = among(IMAGES);
  if (image) return `${image}. ${CONVERT}`;
  if (start.startsWith('ustar', 257)) return `a tar archive with a damaged header. ${UNPACK}`;
  const packing =
    among(PACKINGS) ?? (isLzma(head) ? 'lzma data' : isZlib(head) ? 'zlib data or a DMG' : undefined);
  return packing && `${packing}. ${UNPACK}`;
}

/** Brotli has no mark of its own, so only the name tells. */
export function unreadByName(name: string): string | undefined {
  return /\.br$/i.test(name) ? `brotli data. ${UNPACK}` : undefined;
}
