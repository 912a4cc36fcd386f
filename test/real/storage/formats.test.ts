import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from 'vitest';
import { mockZfs } from '../../lab/storage.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { run } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';
import { exportedVmdk, noise, ovfOf, packed, tarOf } from '../../support/storage/images.ts';
import { manifest, Project, scratchDirectory, startVirtloop, virtloop } from '../../support/virtloop.ts';
import { freshPool, imageInfo, MiB, qemuImg } from './support.ts';

const host = useHost();
const raw = Buffer.concat([noise('a', MiB + 700), Buffer.alloc(9 * MiB - 700), noise('b', 66_048)]);
const at = (name: string) => `${host.dir}/${name}`;
const read = (name: string) => readFileSync(at(name));
const MADE = {
  sparse: ['vmdk'],
  stream: ['vmdk', '-o', 'subformat=streamOptimized'],
  vhdx: ['vhdx', '-o', 'block_size=1M'],
  'fixed-vhdx': ['vhdx', '-o', 'subformat=fixed'],
  vdi: ['vdi'],
  'fixed-vdi': ['vdi', '-o', 'static=on'],
  vhd: ['vpc', '-o', 'force_size=on'],
  qcow2: ['qcow2'],
  'small-qcow2': ['qcow2', '-c', '-o', 'cluster_size=4096'],
};

beforeAll(async () => {
  writeFileSync(at('raw'), raw);
  for (const [name, options] of Object.entries(MADE))
    await qemuImg('convert', '-O', ...options, at('raw'), at(name));
  writeFileSync(at('exported'), exportedVmdk(raw));
  await qemuImg('compare', at('exported'), at('raw'));
  writeFileSync(at('ova'), tarOf({ 'a.ovf': ovfOf('a.vmdk'), 'a.vmdk': read('exported') }));
  writeFileSync(at('vhdx-zst'), packed('zstd', read('vhdx')));
  writeFileSync(at('vdi-bz2'), packed('bzip2', read('vdi')));
  writeFileSync(at('qcow2-xz'), packed('xz --x86 --lzma2=preset=0 --check=sha256', read('qcow2')));
});

describe('an image as its publisher made it', () => {
  it('becomes a sound qcow2 or raw volume with the same disk', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const names = [...Object.keys(MADE), 'exported', 'ova', 'vhdx-zst', 'vdi-bz2', 'qcow2-xz'];
    writeFileSync(at('signed'), Buffer.concat([gzipSync(raw), Buffer.from('# a signature FWx0\x01')]));
    await project.apply([
      pool,
      ...names.map((name) => volume(name, { source: { path: at(name) } })),
      volume('signed', { source: { path: at('signed') } }),
      volume('as-raw', { source: { path: at('ova') }, format: 'raw' }),
      volume('grown', { source: { path: at('vhdx') }, format: 'qcow2', capacity: '1Gi' }),
    ]);
    for (const name of [...names, 'grown']) {
      await qemuImg('compare', '-f', 'qcow2', '-F', 'raw', file(name), at('raw'));
      await qemuImg('check', file(name));
      expect(statSync(file(name)).size).toBeLessThan(2 * MiB);
    }
    expect((await imageInfo(file('ova')))['virtual-size']).toBe(raw.length);
    expect((await imageInfo(file('grown')))['virtual-size']).toBe(1024 * MiB);
    for (const name of ['signed', 'as-raw']) expect(readFileSync(file(name)).equals(raw), name).toBe(true);
    await project.expectConverged();
  });

  it('keeps data that is scattered over a large disk, and can be written to afterwards', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const formats = ['vmdk', 'vhdx', 'vdi', 'vpc'];
    const places = [9000, 3, 4096, 511, 4095, 8192].flatMap((place, index) => [
      '-c',
      `write -P ${index + 1} ${place * MiB + 1_000_448} 100k`,
    ]);
    for (const format of formats) {
      const options = format === 'vhdx' ? ['-o', 'block_size=1M'] : [];
      await qemuImg('create', '-f', format, ...options, at(`large-${format}`), '9G');
      await run('qemu-io', ['-t', 'unsafe', '-f', format, ...places, at(`large-${format}`)]);
    }
    await project.apply([
      pool,
      ...formats.map((name) => volume(name, { source: { path: at(`large-${name}`) } })),
    ]);
    for (const format of formats) {
      await qemuImg('compare', file(format), at(`large-${format}`));
      await run('qemu-io', ['-t', 'unsafe', '-c', 'write 7G 1M', '-c', 'write 3M 2M', file(format)]);
      await qemuImg('check', file(format));
    }
  });

  it('is not taken to be cut short, in any form of qcow2', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const forms = [
      'compat=0.10',
      'cluster_size=512',
      'extended_l2=on',
      'preallocation=metadata',
      'compression_type=zstd,cluster_size=2M',
    ];
    const writes = ['write 0 3k', 'write -c 2M 2M', 'write -z 8M 2M', 'write 40M 512'].flatMap((one) => [
      '-c',
      one,
    ]);
    for (const [index, form] of forms.entries()) {
      await qemuImg('create', '-f', 'qcow2', '-o', form, at(`form${index}`), '64M');
      if (form.startsWith('prealloc')) continue;
      await qemuImg('snapshot', '-c', 'empty', at(`form${index}`));
      await run('qemu-io', ['-t', 'unsafe', ...writes, at(`form${index}`)]);
    }
    await qemuImg('create', '-f', 'qcow2', at('blank'), '1G');
    const names = ['blank', ...forms.map((_, index) => `form${index}`)];
    await project.apply([pool, ...names.map((name) => volume(name, { source: { path: at(name) } }))]);
    for (const name of names) expect(readFileSync(file(name)).equals(read(name)), name).toBe(true);
  });

  it('is written out as raw in a pool of block devices, if it fits', async () => {
    const zvol = await mockZfs(host);
    const pool = manifest('StoragePool', 'tank', {
      type: 'zfs',
      source: { devices: ['/dev/tank'] },
      formatDevices: true,
    });
    const volume = (name: string, capacity: string) =>
      manifest('Volume', name, { pool: 'tank', capacity, source: { path: at(name) } });
    const project = new Project(host, ['--owner', 'tank']);
    const { output } = await project.apply([pool, volume('vhdx', '12Mi'), volume('ova', '8Mi')], { code: 1 });
    expect(output).toContain('Raise capacity to 11Mi');
    expect(readdirSync(`${zvol}/tank`)).toEqual(['vhdx']);
    expect(readFileSync(`${zvol}/tank/vhdx`).subarray(0, raw.length).equals(raw)).toBe(true);
  });

  it('is refused, leaving nothing, if it is cut, damaged or only a part of a disk', async () => {
    const { project, pool, volume, path } = freshPool(host);
    await qemuImg('create', '-f', 'vmdk', '-F', 'vmdk', '-b', at('sparse'), at('child'));
    await qemuImg('create', '-f', 'vmdk', '-o', 'subformat=twoGbMaxExtentSparse', at('split.vmdk'), '1M');
    const cut = (name: string) => read(name).subarray(0, read(name).length - 1_000_000);
    const cases: Array<[Buffer, string]> = [
      ...['sparse', 'stream', 'vhdx', 'vdi', 'exported', 'qcow2', 'small-qcow2'].map(
        (name): [Buffer, string] => [cut(name), 'cut short'],
      ),
      [read('vhd').subarray(0, MiB), 'cut short'],
      [read('exported').fill(7, 5000, 5010), 'damaged block'],
      [read('vhdx').fill(7, 65_600, 140_000), 'damaged header'],
      [read('vdi').fill(4, 76, 77), 'rests on another file'],
      [read('child'), 'rests on another file'],
      [read('split.vmdk'), 'VMDK descriptor'],
      [read('split-s001.vmdk'), 'in other files'],
      [exportedVmdk(raw, `RW 8 FLAT "${at('raw')}" 0`), 'in other files'],
      [read('qcow2-xz').subarray(0, 900_000), 'xz data is cut'],
    ];
    const volumes = cases.map(([bytes], index) => {
      writeFileSync(at(`bad${index}`), bytes);
      return volume(`bad${index}`, { source: { path: at(`bad${index}`) } });
    });
    const { output } = await project.apply([pool, ...volumes], { code: 1 });
    for (const [index, [, message]] of cases.entries())
      expect(output).toMatch(new RegExp(`bad${index}\\b.*${message}`));
    expect(readdirSync(path)).toEqual([]);
    expect((await project.run('plan')).output).toContain('rests on another file');
  });

  it('leaves no other file behind a kill, here or on the host', async () => {
    const wire = await Wire.to(host);
    const { project, pool, volume, file, path } = freshPool(host, wire);
    const TMPDIR = scratchDirectory();
    project.write([pool, volume('disk', { source: { path: at('ova') } })]);
    for (const call of [/volume.create/, /volume.upload/]) {
      const cut = wire.cutAfter(1, call);
      const running = startVirtloop(['apply', project.dir, '-c', wire.uri, ...project.flags], {
        env: { TMPDIR },
      });
      await cut;
      await running.stop('SIGKILL');
      wire.reset();
    }
    await project.apply();
    expect([readdirSync(path), readdirSync(TMPDIR)]).toEqual([['disk'], []]);
    await qemuImg('compare', file('disk'), at('raw'));
  });

  it('is fetched past the proxy from a network that no_proxy names', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const proxy = await serve((_, response) => response.writeHead(502).end());
    const { url } = await serve((_, response) => response.end(read('ova')));
    project.write([pool, volume('disk', { source: { url } })]);
    const { code, output } = await virtloop(['apply', project.dir, '-c', host.uri, ...project.flags], {
      env: { http_proxy: proxy.url, no_proxy: 'fd00::/8,127.0.0.0/8' },
    });
    expect([code, proxy.requests], output).toEqual([0, []]);
    await qemuImg('compare', file('disk'), at('raw'));
  });
});
