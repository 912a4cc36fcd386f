import { formatBytes } from '../../../api/units.js';
import type { Stalled } from '../../../controller/contract.js';
import { driverFormat } from '../../host/storage/volumes.js';
import { type ForeignFormat, foreignFormatOf } from './formats/index.js';
import { CONVERT, refused } from './refusal.js';
import { unreadByName, unreadKind } from './unread.js';

/** Enough to reach the volume descriptor of an ISO. */
export const HEAD_LENGTH = 64 * 1024;
export const MIN_IMAGE_LENGTH = 512;

export type ImageFormat = 'qcow2' | 'iso' | 'raw' | ForeignFormat;

/** For a pool whose volumes cannot grow to fit. `size` is left out where it is not known. */
export function tooLarge(size?: number): Stalled {
  const least = size === undefined ? '' : ` to ${formatBytes(Math.ceil(size / 2 ** 20) * 2 ** 20)} or more`;
  return refused(`is larger than capacity. Raise capacity${least}`);
}

/**
 * The format of the image that starts so. Throws if it is not safe to attach, or not what was `declared`.
 * `name` is that of a file which was not unpacked.
 */
export function inspectImage(head: Buffer, declared: string | undefined, name = ''): ImageFormat {
  const has = (at: number, magic: string): boolean =>
    head.toString('latin1', at, at + magic.length) === magic;
  // Servers answer so when they are out of order, so these are worth another try.
  if (/^\s*<(!doctype html|html)/i.test(head.toString('utf8', 0, 256).replace('\ufeff', '')))
    throw new Error('source: got a web page instead of an image');
  const foreign = foreignFormatOf(head);
  const unread = foreign || has(0, 'QFI\xfb') ? undefined : (unreadKind(head) ?? unreadByName(name));
  if (unread) throw refused(`is ${unread}`);
  if (head.length < MIN_IMAGE_LENGTH)
    throw new Error(`source: ${head.length} bytes are too few for an image`);
  if (foreign) {
    if (declared === undefined || declared === 'qcow2' || declared === 'raw') return foreign;
    throw refused(`is a ${foreign}, which is converted. Set format to qcow2 or raw, or leave it out`);
  }
  const format = has(0, 'QFI\xfb') ? 'qcow2' : has(0x8001, 'CD001') ? 'iso' : 'raw';
  if (format === 'qcow2') checkQcow2(head);
  if (declared === undefined || driverFormat(declared) === driverFormat(format)) return format;
  const mismatch = refused(`is ${format}, but format is ${declared}. Set format: ${format}, or leave it out`);
  // Anything at all passes for raw, a wrong download too.
  throw format === 'raw' ? new Error(mismatch.message) : mismatch;
}

const EXTERNAL_DATA_FILE = 1n << 2n;

function checkQcow2(header: Buffer): void {
  const version = header.readUInt32BE(4);
  if (version !== 2 && version !== 3) throw refused(`is version ${version} of qcow. ${CONVERT}`);
  const danger = `, through which a guest could read the host's files. ${CONVERT}`;
  if (header.readBigUInt64BE(8) !== 0n) throw refused(`names a backing file${danger}`);
  if (version === 3 && header.readBigUInt64BE(72) & EXTERNAL_DATA_FILE)
    throw refused(`names a data file${danger}`);
  if (header.readUInt32BE(32) !== 0) throw refused(`is encrypted. ${CONVERT}`);
}

/** The size that a guest sees of an image that is `length` bytes long. */
export function virtualSize(head: Buffer, format: string, length: number): number {
  return format === 'qcow2' ? Number(head.readBigUInt64BE(24)) : length;
}
