import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { run } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';
import { manifest, virtloop } from '../../support/virtloop.ts';
import { defineByHand, freshPool, imageInfo, MiB, qemuImg } from './support.ts';

const host = useHost();
const digest = (name: string, bytes: Buffer) => createHash(name).update(bytes).digest('hex');
const raw = Buffer.concat([
  randomBytes(MiB),
  Buffer.alloc(20 * MiB),
  randomBytes(1024),
  Buffer.alloc(11 * MiB - 1024),
]);
let rawPath: string;
let qcow2: Buffer;

beforeAll(async () => {
  rawPath = await host.write('image.raw', raw);
  await qemuImg('convert', '-O', 'qcow2', rawPath, `${host.dir}/image.qcow2`);
  qcow2 = readFileSync(`${host.dir}/image.qcow2`);
});

describe('an image', () => {
  it('comes from a URL or a file, unpacked, sparse and grown, and is fetched once', async () => {
    const { project, pool, volume, file } = freshPool(host);
    await run('xz', ['-0', '--keep', rawPath]);
    const iso = Buffer.alloc(MiB);
    iso.write('\x01CD001\x01', 0x8000);
    const files = {
      '/a': qcow2,
      '/a.gz': gzipSync(qcow2),
      '/a.xz': readFileSync(`${rawPath}.xz`),
      '/cd': iso,
    };
    const { url, requests } = await serve((request, response) =>
      request.url === '/moved'
        ? response.writeHead(302, { location: '/a' }).end()
        : response.end(files[request.url]),
    );
    const planned = await project.plan([
      pool,
      volume('plain', { source: { url: `${url}/moved`, sha256: digest('sha256', qcow2) } }),
      volume('gzip', {
        source: { url: `${url}/a.gz`, sha512: digest('sha512', files['/a.gz']) },
        capacity: '1Gi',
      }),
      volume('xz', { source: { url: `${url}/a.xz` }, format: 'raw' }),
      volume('iso', { source: { url: `${url}/cd` } }),
      volume('local', { source: { path: rawPath }, capacity: '64Mi' }),
      volume('top', { backing: 'plain' }),
    ]);

    const { stdout } = await project.apply(undefined, { flags: ['-o', 'json'] });
    const listed = (changes: any[]) => changes.map(({ object, action }) => `${object} ${action}`).sort();
    expect(listed(JSON.parse(stdout).changes)).toEqual(listed(planned));
    expect(readFileSync(file('plain')).equals(qcow2)).toBe(true);
    expect(readFileSync(file('xz')).equals(raw)).toBe(true);
    expect(readFileSync(file('iso')).equals(iso)).toBe(true);
    expect(statSync(file('xz')).blocks * 512).toBeLessThan(2 * MiB);
    expect(statSync(file('local')).size).toBe(64 * MiB);
    expect(await imageInfo(file('gzip'))).toMatchObject({ format: 'qcow2', 'virtual-size': 1024 * MiB });
    for (const name of ['gzip', 'local', 'top']) await qemuImg('compare', file(name), rawPath);
    await project.expectConverged();
    expect(requests).toHaveLength(5);
  });

  it('is fetched through the proxy of the environment, over HTTP and HTTPS', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const [key, cert] = [`${host.dir}/key.pem`, `${host.dir}/cert.pem`];
    const request = 'req -x509 -nodes -newkey ed25519 -subj /CN=images -addext subjectAltName=IP:127.0.0.1';
    await run('openssl', [...request.split(' '), '-keyout', key, '-out', cert]);
    const secure = await serve((_, response) => response.end(qcow2), {
      key: readFileSync(key),
      cert: readFileSync(cert),
    });
    const plain = await serve((_, response) => response.writeHead(403).end());
    const proxy = await serve((_, response) => response.end(qcow2));
    const tunnels: string[] = [];
    proxy.server.on('connect', ({ url }, client) => {
      tunnels.push(url!);
      const server = connect(Number(new URL(secure.url).port), '127.0.0.1').on('error', () => {});
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      client
        .on('error', () => {})
        .pipe(server)
        .pipe(client);
    });
    project.write([
      pool,
      volume('http', { source: { url: `${plain.url}/a` } }),
      volume('https', { source: { url: secure.url } }),
    ]);
    const apply = (env: object) =>
      virtloop(['apply', project.dir, '-c', host.uri, ...project.flags], {
        env: { http_proxy: proxy.url, https_proxy: proxy.url, no_proxy: '', NO_PROXY: '', ...env },
      });
    expect((await apply({ no_proxy: '127.0.0.1' })).output).toMatch(/self.signed certificate/);
    expect([proxy.requests, tunnels]).toEqual([[], []]);
    const { code, output } = await apply({ NODE_EXTRA_CA_CERTS: cert });
    expect(code, output).toBe(0);
    expect(proxy.requests.map(({ url }) => url)).toEqual([`${plain.url}/a`]);
    expect(tunnels).toEqual([new URL(secure.url).host]);
    for (const name of ['http', 'https']) expect(readFileSync(file(name)).equals(qcow2)).toBe(true);
  });

  it('is never booted when it is cut or wrong, and is tried again', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const early: string[] = [];
    const { url, requests } = await serve(async (_, response) => {
      early.push(await host.virsh('list', '--all', '--name'));
      response.setHeader('content-length', qcow2.length);
      if (requests.length === 1) response.write(qcow2.subarray(0, MiB), () => response.destroy());
      else response.end(requests.length === 2 ? Buffer.from(qcow2).fill(1, MiB) : qcow2);
    });
    const domain = manifest('Domain', 'user', {
      memory: { size: '32Mi' },
      disks: [{ name: 'a', volume: 'image' }],
    });
    const watch = project
      .write([pool, volume('image', { source: { url, sha256: digest('sha256', qcow2) } }), domain])
      .start('watch');
    await eventually(async () => expect(await host.virsh('domstate', 'user')).toBe('running'));
    expect(early).toEqual(['', '', '']);
    expect(watch.seen.output).toContain('was cut off');
    expect(watch.seen.output).toContain('source.sha256 does not match');
    await qemuImg('compare', '--force-share', file('image'), rawPath);
    await watch.stop();
    await host.virsh('destroy', 'user');
  });

  it('is refused, leaving nothing, if it names other files or is not what the manifest says', async () => {
    const { project, pool, volume, path } = freshPool(host);
    const at = (name: string) => `${host.dir}/${name}`;
    await qemuImg('create', '-f', 'qcow2', '-F', 'raw', '-b', rawPath, at('backed'));
    await qemuImg('create', '-f', 'qcow2', '-o', `data_file=${at('data')}`, at('split'), '1M');
    await qemuImg('create', '-f', 'qed', at('qed'), '1M');
    const sources = ['backed', 'split', 'qed', 'missing'].map((name) =>
      volume(name, { source: { path: at(name) } }),
    );
    const { output } = await project.apply(
      [
        pool,
        ...sources,
        volume('mistaken', { source: { path: rawPath }, format: 'qcow2' }),
        volume('wrong', { source: { path: rawPath, sha256: 'a'.repeat(64) } }),
      ],
      { code: 1 },
    );
    for (const message of [
      'names a backing file',
      'names a data file',
      'is a QED',
      'ENOENT',
      'is raw, but format is qcow2',
      digest('sha256', raw),
    ])
      expect(output).toContain(message);
    expect(readdirSync(path)).toEqual([]);
  });

  it('is cloned into another pool, once no guest is writing to it', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const other = freshPool(host);
    const original = [pool, other.pool, volume('original', { source: { path: `${host.dir}/image.qcow2` } })];
    await project.apply(original);
    await defineByHand(host, 'writer', `file="${file('original')}"`);
    await host.virsh('start', 'writer');
    const watch = project
      .write([...original, other.volume('copy', { source: { volume: 'original' }, capacity: '1Gi' })])
      .start('watch');
    await eventually(() => expect(watch.seen.output).toContain('to stop writing'));
    await host.virsh('destroy', 'writer');
    await watch.logged({ object: 'Volume/copy', action: 'create' });
    await watch.stop();
    await project.apply();
    expect(await imageInfo(other.file('copy'))).toMatchObject({
      format: 'qcow2',
      'virtual-size': 1024 * MiB,
    });
    await qemuImg('compare', other.file('copy'), rawPath);
  });
});
