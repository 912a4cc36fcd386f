/** Files that the real programs packed, read by the code that fills a volume. */
import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { inspectImage } from '../../../src/resources/volume/image/inspect.ts';
import { isExemptAddress } from '../../../src/resources/volume/image/no-proxy.ts';
import { unpack } from '../../../src/resources/volume/image/unpack.ts';
import { noise, ovfOf, packed, tarOf } from '../../support/storage/images.ts';

const disk = Buffer.concat([noise('a', 150_000), Buffer.alloc(300_000), noise('b', 1000)]);
const halves = (command: string, between = Buffer.alloc(0)) =>
  Buffer.concat([packed(command, disk.subarray(0, 70_000)), between, packed(command, disk.subarray(70_000))]);
const SKIPPABLE = Buffer.from('5a2a4d1803000000616263', 'hex');
const sum = (name: string, bytes: Buffer) => createHash(name).update(bytes).digest('hex');

async function* inChunks(bytes: Buffer, size: number) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
const unpacked = async (bytes: Buffer, size = 50_000) =>
  buffer((await unpack(inChunks(bytes, size))).content);

afterEach(() => vi.unstubAllEnvs());

describe('a packed image', () => {
  it.each([
    'xz --check=none',
    'xz --check=crc32',
    'xz --check=sha256',
    'xz --x86 --lzma2',
    'xz --delta=dist=4 --arm --lzma2',
    'xz -T2 --block-size=64KiB',
    'xz --lzma2=preset=0,dict=192MiB',
    'zstd --long=31',
    'zstd --no-check',
    'pzstd -q',
    'bzip2 -1',
    'gzip --rsyncable',
  ])('is read after %s, also as several streams', async (command) => {
    const between = { xz: Buffer.alloc(8), zstd: SKIPPABLE }[command.split(' ')[0]];
    expect((await unpacked(halves(command, between))).equals(disk)).toBe(true);
  });

  it('is read as gzip with any members, header fields and trailer, however it arrives', async () => {
    const FIELDS = Buffer.from('\x02\0abname\0comment\0..', 'latin1');
    const member = (bytes: Uint8Array, hasFields: boolean) => {
      const plain = gzipSync(bytes);
      return hasFields
        ? Buffer.concat([plain.subarray(0, 10), FIELDS, plain.subarray(10)]).fill(30, 3, 4)
        : plain;
    };
    const members = fc.array(fc.tuple(fc.uint8Array({ maxLength: 60 }), fc.boolean()), {
      minLength: 1,
      maxLength: 4,
    });
    const trailer = fc.constantFrom('', '\0\0\0', '# signed FWx0\x01', '\0\0{"a":1}');
    await fc.assert(
      fc.asyncProperty(members, trailer, fc.integer({ min: 1, max: 99 }), async (parts, end, size) => {
        const file = Buffer.concat([...parts.map((part) => member(...part)), Buffer.from(end)]);
        const { content } = await unpack(
          (async function* () {
            yield gzipSync(Buffer.alloc(512));
            yield* inChunks(file, size);
          })(),
        );
        expect((await buffer(content)).subarray(512)).toEqual(Buffer.concat(parts.map(([bytes]) => bytes)));
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  it.each(['gzip', 'xz', 'zstd', 'bzip2'])('is an error where %s data is cut or damaged', async (name) => {
    const file = halves(name);
    const second = packed(name, disk.subarray(0, 70_000)).length;
    const changed = (at: number) => Buffer.from(file).fill(file[at] ^ 0x55, at, at + 1);
    const cuts = [20, second - 1, second + 1, second + 30, file.length - 1].map((end) =>
      file.subarray(0, end),
    );
    for (const bad of [...cuts, ...[5000, second, second + 1, second + 5000].map(changed)])
      await expect(unpacked(bad)).rejects.toThrow(`the ${name} data is cut or damaged`);
  });

  it.each(['gzip', 'xz', 'zstd', 'bzip2'])(
    'shows the fault of a download of %s that breaks',
    async (name) => {
      async function* broken() {
        yield packed(name, disk);
        throw new Error('the line is down');
      }
      await expect(unpack(broken()).then(({ content }) => buffer(content))).rejects.toThrow(
        'the line is down',
      );
    },
  );

  it('names a program that is missing, and reads plain xz without one', async () => {
    const [xz, filtered, zstd, bzip2] = ['xz', 'xz --delta --lzma2', 'zstd', 'bzip2'].map((name) =>
      halves(name),
    );
    vi.stubEnv('PATH', '/nowhere');
    expect((await unpacked(xz)).equals(disk)).toBe(true);
    await expect(unpacked(filtered)).rejects.toThrow('Install xz');
    await expect(unpacked(zstd)).rejects.toThrow('Install zstd');
    await expect(unpacked(bzip2)).rejects.toThrow('Install bzip2');
  });

  it.each([
    ['lzma', () => packed('xz --format=lzma', disk)],
    ['lz4', () => packed('lz4 -q', disk)],
    ['lz4', () => packed('gzip', packed('lz4 -q -l', disk))],
    ['zlib', () => deflateSync(disk)],
    ['zip', () => Buffer.from('PK\x03\x04small')],
    ['7z', () => Buffer.from('377abcaf271c0004', 'hex')],
    ['rar', () => Buffer.from('Rar!\x1a\x07\x01')],
    ['lzip', () => Buffer.from('LZIP\x01')],
    ['.Z', () => Buffer.from('1f9d90', 'hex')],
    ['tar', () => tarOf({ 'disk.raw': disk }, 'v7')],
    ['tar', () => packed('xz', tarOf({ 'disk.raw': disk }, 'pax'))],
    ['tar', () => tarOf({ 'disk.vmdk': disk })],
    ['OVF', () => Buffer.from(ovfOf('a.vmdk'))],
    ['more than 3 times', () => gzipSync(gzipSync(gzipSync(gzipSync(disk))))],
  ])('is refused by name: %s', async (name, make) => {
    const inspected = unpacked(make()).then((bytes) => inspectImage(bytes, undefined));
    await expect(inspected).rejects.toMatchObject({
      reason: 'ImageRefused',
      message: expect.stringContaining(name),
    });
  });
});

describe('an OVA', () => {
  const long = `${'d'.repeat(120)}.vmdk`;
  const zipped = gzipSync(disk);

  it.each([
    [
      {
        'a.ovf': ovfOf('a.vmdk'),
        'a.mf': `SHA256(a.vmdk)= ${sum('sha256', disk)}\n`,
        'a.vmdk': disk,
        'a.iso': 'x',
      },
      'ustar',
    ],
    [
      { 'a.vmdk': disk, 'a.ovf': ovfOf('a.vmdk'), 'a.mf': `SHA1 (a.vmdk) = ${sum('sha1', disk)}\r\n` },
      'ustar',
    ],
    [{ '._a.ovf': 'x', 'a.ovf': ovfOf(long), [long]: disk }, 'pax'],
    [{ 'a.ovf': ovfOf(long), [long]: zipped }, 'gnu'],
  ])('gives its disk (%#)', async (files, format) => {
    expect((await unpacked(tarOf(files, format), 777)).equals(disk)).toBe(true);
  });

  it.each([
    [
      'several disks ("a.vmdk", "b.vmdk")',
      { 'a.ovf': ovfOf('a.vmdk', 'b.vmdk'), 'a.vmdk': disk, 'b.vmdk': disk },
    ],
    ['lacks its disk "passwd"', { 'a.ovf': ovfOf('/etc/passwd') }],
    ['does not match the sha1', { 'a.ovf': ovfOf('a.vmdk'), 'a.vmdk': disk, 'a.mf': 'SHA1(a.vmdk)= 00' }],
  ])('is an error: %s', async (message, files) => {
    await expect(unpacked(tarOf(files))).rejects.toThrow(message);
  });

  it('is an error where it is cut', async () => {
    const ova = tarOf({ 'a.ovf': ovfOf('a.vmdk'), 'a.vmdk': disk });
    await expect(unpacked(ova.subarray(0, 300_000))).rejects.toThrow('cut or damaged');
  });
});

it.each([
  ['10.1.2.3', 'a.example, 10.0.0.0/8', true],
  ['11.1.2.3:8080', '10.0.0.0/8,::/0', false],
  ['192.168.1.200', '192.168.1.7/24', true],
  ['[fd00::5]', 'fd00::/8', true],
  ['[fd00::5]', '[fd00::]/64', true],
  ['[::1]', '0:0:0:0:0:0:0:1', true],
  ['[fe00::5]', 'fd00::/8 0.0.0.0/0', false],
  ['10.1.2.3', '10.0.0.0/33,10.0.0.0/,/8', false],
  ['images.example', '0.0.0.0/0', false],
])('%s with NO_PROXY=%s goes past the proxy: %s', (host, NO_PROXY, exempt) => {
  expect(isExemptAddress(new URL(`http://${host}/`), { NO_PROXY })).toBe(exempt);
});
