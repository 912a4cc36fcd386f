import { createHash, randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { withHoles } from '../../../src/resources/volume/image/bytes.ts';
import { inspectImage } from '../../../src/resources/volume/image/inspect.ts';
import { openImage } from '../../../src/resources/volume/image/open.ts';
import { unpack } from '../../../src/resources/volume/image/unpack.ts';
import { eventually } from '../../support/eventually.ts';
import { serve } from '../../support/serve.ts';

async function* inChunks(bytes: Buffer, size: number) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function collect(content: AsyncIterable<Uint8Array | number>) {
  const parts = [];
  for await (const part of content) parts.push(typeof part === 'number' ? Buffer.alloc(part) : part);
  return Buffer.concat(parts);
}

const unpacked = async (bytes: Buffer, size = 1000) => collect((await unpack(inChunks(bytes, size))).content);

function qcow2Header(change: (header: Buffer) => unknown = () => {}) {
  const header = Buffer.alloc(65_536);
  header.write('QFI\xfb\0\0\0\x03', 'latin1');
  change(header);
  return header;
}

describe('finding holes', () => {
  it('keeps the content, however it is cut', async () => {
    const runs = fc.array(fc.tuple(fc.integer({ min: 1, max: 200_000 }), fc.constantFrom(0, 0, 7)), {
      maxLength: 6,
    });
    await fc.assert(
      fc.asyncProperty(runs, fc.integer({ min: 999, max: 400_000 }), async (parts, size) => {
        const bytes = Buffer.concat(parts.map(([length, fill]) => Buffer.alloc(length, fill)));
        expect((await collect(withHoles(inChunks(bytes, size)))).equals(bytes)).toBe(true);
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  it('sends a long run of zeros as one number', async () => {
    const parts = [];
    for await (const part of withHoles(inChunks(Buffer.alloc(2 ** 22), 5000))) parts.push(part);
    expect(parts).toEqual([2 ** 22]);
  });
});

describe('unpacking', () => {
  // printf 'one YZ' | xz
  const xz = Buffer.from(
    '/Td6WFoAAATm1rRGAgAhARYAAAB0L+WjAQAFb25lIFlaAAAA0fqyu3qRPuAAAR4GwS+kHR+2830BAAAAAARZWg==',
    'base64',
  );

  it.each([1, 2, 7, 1000])('reads several xz streams in a row, in chunks of %i', async (size) => {
    const file = Buffer.concat([xz, Buffer.alloc(8), xz, xz, Buffer.alloc(4)]);
    expect((await unpacked(file, size)).toString()).toBe('one YZone YZone YZ');
  });

  it('reads several gzip members in a row', async () => {
    expect((await unpacked(Buffer.concat([gzipSync('a'), gzipSync('b')]), 3)).toString()).toBe('ab');
  });

  it.each([
    ['xz', xz],
    ['gzip', gzipSync('one YZ')],
  ])('notices %s data that is cut anywhere', async (name, file) => {
    for (let length = 6; length < file.length; length++)
      await expect(unpacked(file.subarray(0, length))).rejects.toThrow(`the ${name} data is cut`);
  });
});

describe('inspecting an image', () => {
  it.each([
    ['names a backing file', (header: Buffer) => header.writeBigUInt64BE(512n, 8)],
    ['names a data file', (header: Buffer) => header.writeBigUInt64BE(4n, 72)],
    ['is encrypted', (header: Buffer) => header.writeUInt32BE(2, 32)],
    ['is version 1 of qcow', (header: Buffer) => header.writeUInt32BE(1, 4)],
    ['is a VMDK descriptor', (header: Buffer) => header.write('# Disk DescriptorFile')],
    ['a web page', (header: Buffer) => header.write('\n<!DOCTYPE html>')],
  ])('refuses one that %s', (message, change) => {
    expect(() => inspectImage(qcow2Header(change), undefined)).toThrow(message);
  });

  it('refuses a format other than the declared one, either way', () => {
    expect(() => inspectImage(qcow2Header(), 'raw')).toThrow('is qcow2, but format is raw');
    expect(() => inspectImage(Buffer.alloc(512), 'qcow2')).toThrow('is raw, but format is qcow2');
  });
});

describe('downloading', () => {
  const image = randomBytes(100_000);
  const sha256 = createHash('sha256').update(image).digest('hex');
  async function fetchImage(source: object, options: object = {}) {
    const done = new AbortController();
    try {
      const opened = await openImage(source, {
        signal: done.signal,
        format: undefined,
        progress() {},
        ...options,
      });
      return await collect(opened.content);
    } finally {
      done.abort();
    }
  }

  it('asks the check about every redirect before following it', async () => {
    const forbidden = await serve((_, response) => response.end(image));
    const allowed = await serve((_, response) => response.writeHead(302, { location: forbidden.url }).end());
    const checkUrl = (url: URL) => {
      if (url.origin !== allowed.url) throw new Error('not on the list');
    };
    await expect(fetchImage({ url: allowed.url }, { checkUrl })).rejects.toThrow('not on the list');
    expect([allowed.requests.length, forbidden.requests.length]).toEqual([1, 0]);
  });

  it('sends a password only to its own origin, and never shows it', async () => {
    const other = await serve((_, response) => response.writeHead(404).end());
    const own = await serve((_, response) =>
      response.writeHead(307, { location: `${other.url}/a?token=t0k` }).end(),
    );
    const failure = fetchImage({ url: own.url.replace('//', '//me:p%40ss@') });
    await expect(failure).rejects.toThrow(new Error(`${other.url}/a answered with status 404`));
    expect(own.requests[0].headers.authorization).toBe(`Basic ${btoa('me:p@ss')}`);
    expect(other.requests[0].headers.authorization).toBeUndefined();
  });

  it.each([
    ['/again', 'redirects more than 10 times'],
    ['ftp://127.0.0.1/image', 'redirects to something other than HTTP'],
  ])('stops at a redirect to %s', async (location, message) => {
    const { url } = await serve((_, response) => response.writeHead(301, { location }).end());
    await expect(fetchImage({ url })).rejects.toThrow(message);
  });

  it('takes a response of no stated length only with a checksum', async () => {
    const { url } = await serve((request) =>
      request.socket.end(Buffer.concat([Buffer.from('HTTP/1.0 200 OK\r\n\r\n'), image])),
    );
    await expect(fetchImage({ url })).rejects.toThrow('Set source.sha256');
    expect((await fetchImage({ url, sha256 })).equals(image)).toBe(true);
  });

  it('gets all of a response whose server hung up before it was read', async () => {
    const { url, requests } = await serve((request, response) =>
      response.end(image, () => request.socket.end()),
    );
    const opened = await openImage(
      { url },
      { signal: new AbortController().signal, format: undefined, progress() {} },
    );
    await eventually(() => expect(requests[0].socket.writableFinished).toBe(true));
    expect((await collect(opened.content)).equals(image)).toBe(true);
  });

  it('reports its progress', async () => {
    const { url } = await serve((_, response) => response.end(Buffer.alloc(2 ** 21)));
    const messages: string[] = [];
    await fetchImage({ url }, { progress: (message: string) => messages.push(message) });
    expect(messages[0]).toMatch(/^copied 0 MiB of 2 MiB \(\d+%\)$/);
  });

  it('takes the checksum of a packed image, or of what is in it', async () => {
    const packed = gzipSync(image);
    const { url } = await serve((_, response) => response.end(packed));
    for (const checksum of [sha256.toUpperCase(), createHash('sha256').update(packed).digest('hex')])
      expect((await fetchImage({ url, sha256: checksum })).equals(image)).toBe(true);
  });

  it.each([0, 200_000])('checks the checksum of gzip data with %i bytes of padding', async (padding) => {
    const { url } = await serve((_, response) =>
      response.end(Buffer.concat([gzipSync(image), Buffer.alloc(padding)])),
    );
    await expect(fetchImage({ url, sha256: '0'.repeat(64) })).rejects.toThrow('source.sha256 does not match');
  });
});
