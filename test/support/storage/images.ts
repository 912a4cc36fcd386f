import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deflateSync } from 'node:zlib';
import { scratchDirectory } from '../virtloop.ts';

/** Such as `packed('xz -9', bytes)`. */
export function packed(command: string, input: Buffer): Buffer {
  const [program, ...args] = command.split(' ');
  return execFileSync(program, [...args, '-c'], { input, maxBuffer: 2 ** 28 });
}

/** The same bytes for the same seed. */
export const noise = (seed: string, length: number): Buffer =>
  createHash('shake256', { outputLength: length }).update(seed).digest();

export function tarOf(files: Record<string, string | Buffer>, format = 'ustar'): Buffer {
  const dir = scratchDirectory();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  return execFileSync('tar', [`--format=${format}`, '-c', ...Object.keys(files)], {
    cwd: dir,
    maxBuffer: 2 ** 28,
  });
}

export const ovfOf = (...disks: string[]): string => `<?xml version="1.0"?>
<Envelope xmlns="http://schemas.dmtf.org/ovf/envelope/1" xmlns:ovf="http://schemas.dmtf.org/ovf/envelope/1">
  <References>${disks.map((name, id) => `<File ovf:id="f${id}" ovf:href="${name}"/>`).join('')}</References>
  <DiskSection>${disks.map((_, id) => `<Disk ovf:fileRef="f${id}"/>`).join('')}<Disk ovf:diskId="blank"/></DiskSection>
</Envelope>`;

/** A VMDK as VMware and VirtualBox export one, with its tables at the end, which qemu-img cannot write. Up to 32 MiB. */
export function exportedVmdk(
  disk: Buffer,
  descriptor = `RDONLY ${disk.length / 512} SPARSE "a.vmdk"`,
): Buffer {
  const GRAIN = 65_536;
  const sectors: Buffer[] = [];
  let next = 0;
  const add = (bytes: Buffer) => {
    const [start, count] = [next, Math.ceil(bytes.length / 512)];
    sectors.push(Buffer.concat([bytes], count * 512));
    next += count;
    return start;
  };
  const words = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
  const header = (low: number, high: number) =>
    Buffer.concat([
      Buffer.from('KDMV'),
      words(3, 0x3_0001, disk.length / 512, 0, 128, 0, 1, 0, 1, 0, 512, 0, 0, low, high, 2, 0),
      Buffer.from('\0\n \r\n\x01\0'),
    ]);
  add(header(-1, -1));
  add(Buffer.from(`version=1\nCID=1\nparentCID=ffffffff\ncreateType="streamOptimized"\n${descriptor}\n`));
  const table = Array.from({ length: 512 }, (_, index) => {
    const grain = disk.subarray(index * GRAIN, (index + 1) * GRAIN);
    if (!grain.some(Boolean)) return 0;
    const data = deflateSync(grain);
    return add(Buffer.concat([words(index * 128, 0, data.length), data]));
  });
  add(words(4, 0, 0, 1));
  const tableAt = add(words(...table));
  add(words(1, 0, 0, 2));
  const directoryAt = add(words(tableAt));
  for (const sector of [words(1, 0, 0, 3), header(directoryAt, 0), words(0)]) add(sector);
  return Buffer.concat(sectors);
}
