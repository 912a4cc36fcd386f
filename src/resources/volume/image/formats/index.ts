/** The formats of other hypervisors, which are converted when a volume is filled. */
import type { Seekable } from '../qcow2.js';
import { type Disk, ImageFile } from './disk.js';
import { openVdi } from './vdi.js';
import { openVhd } from './vhd.js';
import { openVhdx } from './vhdx.js';
import { openVmdk } from './vmdk.js';

const FORMATS = {
  VMDK: { at: 0, magic: 'KDMV', open: openVmdk },
  VHDX: { at: 0, magic: 'vhdxfile', open: openVhdx },
  VHD: { at: 0, magic: 'conectix', open: openVhd },
  VDI: { at: 64, magic: '\x7f\x10\xda\xbe', open: openVdi },
};

export type ForeignFormat = keyof typeof FORMATS;

export function isForeign(format: string): format is ForeignFormat {
  return Object.hasOwn(FORMATS, format);
}

export function foreignFormatOf(head: Buffer): ForeignFormat | undefined {
  return (Object.keys(FORMATS) as ForeignFormat[]).find((format) => {
    const { at, magic } = FORMATS[format];
    return head.toString('latin1', at, at + magic.length) === magic;
  });
}

export function openForeign(format: ForeignFormat, file: Seekable): Promise<Disk> {
  return FORMATS[format].open(new ImageFile(format, file));
}
