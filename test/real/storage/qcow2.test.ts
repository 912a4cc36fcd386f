import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { contentOf } from '../../../src/resources/volume/image/flatten.ts';
import { openQcow2, type Seekable } from '../../../src/resources/volume/image/qcow2.ts';
import { run } from '../../support/process.ts';
import { scratchDirectory } from '../../support/virtloop.ts';
import { MiB, qemuImg } from './support.ts';

const seekable = (bytes: Buffer): Seekable => ({
  size: bytes.length,
  read: async (offset, length) => Buffer.concat([bytes.subarray(offset, offset + length)], length),
});

async function flatten(bytes: Buffer, below?: Seekable) {
  const chunks: Uint8Array[] = [];
  for await (const chunk of contentOf(await openQcow2(seekable(bytes), below))) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** Writes, zeroes and discards at places that follow from the seed. */
async function scribble(path: string, seed: number, size: number) {
  let state = seed;
  const below = (limit: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % limit;
  };
  const commands = Array.from({ length: 40 }, () => {
    const offset = below(size / 512) * 512;
    const length = Math.min(size - offset, (1 + below(300)) * 512);
    const verb = ['write -z', 'discard', `write -P ${below(256)}`, `write -P ${below(256)}`][below(4)];
    return ['-c', `${verb} ${offset} ${length}`];
  });
  await run('qemu-io', ['-t', 'unsafe', ...commands.flat(), path]);
}

describe('a qcow2 image that is written out as raw', () => {
  const size = 3 * MiB + 512;
  it.each([
    'compat=1.1',
    'compat=0.10',
    'cluster_size=512',
    'cluster_size=2M',
    'extended_l2=on',
    'preallocation=metadata',
  ])('has the bytes that qemu-img gives, plain, compressed and as an overlay, with %s', async (options) => {
    const dir = scratchDirectory();
    const [plain, packed, top, raw] = ['plain', 'packed', 'top', 'raw'].map((name) => join(dir, name));
    const seed = [...options].reduce((sum, letter) => sum * 3 + letter.charCodeAt(0), 0) % 100_000;
    const layout = options.startsWith('preallocation') ? [] : ['-o', options];
    await qemuImg('create', '-f', 'qcow2', '-o', options, plain, String(size));
    await scribble(plain, seed, size);
    await qemuImg('convert', '-c', '-O', 'qcow2', ...layout, plain, packed);
    await qemuImg('create', '-f', 'qcow2', ...layout, '-F', 'qcow2', '-b', packed, top, String(size + MiB));
    await scribble(top, seed + 1, size + MiB);
    for (const path of [plain, packed, top]) {
      const below = path === top ? await openQcow2(seekable(readFileSync(packed))) : undefined;
      await qemuImg('convert', '-O', 'raw', path, raw);
      expect((await flatten(readFileSync(path), below)).equals(readFileSync(raw)), path).toBe(true);
    }
  });

  it('is refused where it is cut short, damaged, packed with zstd or lacks its base', async () => {
    const dir = scratchDirectory();
    const [plain, other] = [join(dir, 'plain'), join(dir, 'other')];
    await qemuImg('create', '-f', 'qcow2', plain, '1M');
    await run('qemu-io', ['-c', 'write -P 1 0 1M', plain]);
    await expect(flatten(readFileSync(plain).subarray(0, -1024))).rejects.toThrow('is cut short');
    await expect(flatten(readFileSync(plain).fill(0xff, 20, 24))).rejects.toThrow('damaged header');
    await qemuImg('convert', '-c', '-O', 'qcow2', plain, other);
    await expect(flatten(readFileSync(other).fill(0xff, 5 * 2 ** 16))).rejects.toThrow('damaged cluster');
    await qemuImg('convert', '-c', '-O', 'qcow2', '-o', 'compression_type=zstd', plain, other);
    await expect(flatten(readFileSync(other))).rejects.toThrow('zstd');
    await qemuImg('create', '-f', 'qcow2', '-F', 'qcow2', '-b', plain, other);
    await expect(flatten(readFileSync(other))).rejects.toThrow('rests on an image');
  });
});
