import { existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { run } from '../../support/process.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { defineByHand, freshPool, imageInfo, MiB, qemuImg } from './support.ts';

const host = useHost();

describe('a volume', () => {
  it('is made empty or as an overlay, under exactly its name, in any order of manifests', async () => {
    const { project, pool, volume, file, path } = freshPool(host);
    const manifests = [
      volume('top', { backing: 'base', capacity: '1Gi' }),
      volume('same', { backing: 'plain' }),
      volume('base', { capacity: '64Mi' }),
      volume('plain', { capacity: '1G', format: 'raw' }),
      volume('odd', { capacity: 1_000_001, libvirtName: `a "b" <c> & d.img` }),
      pool,
    ];
    const planned = await project.plan(manifests);
    expect(planned.filter(({ action }) => action === 'create')).toHaveLength(6);
    expect(existsSync(path)).toBe(false);
    await project.apply();
    expect(readdirSync(path).sort()).toEqual([`a "b" <c> & d.img`, 'base', 'plain', 'same', 'top']);
    expect(await imageInfo(file('top'))).toMatchObject({
      format: 'qcow2',
      'virtual-size': 1024 * MiB,
      'backing-filename': file('base'),
      'backing-filename-format': 'qcow2',
    });
    expect(await imageInfo(file('same'))).toMatchObject({ 'backing-filename-format': 'raw' });
    expect(await imageInfo(file('base'))).toMatchObject({ 'virtual-size': 64 * MiB });
    expect(statSync(file('plain')).size).toBe(1e9);
    expect(statSync(file('plain')).blocks).toBeLessThan(100);
    await host.restartDaemon();
    await project.expectConverged();
  });

  it('takes what `xml` says, and is not kept if libvirt ignores part of that', async () => {
    const { project, pool, volume, file, path } = freshPool(host);
    const target = (content: string) => `<volume><target>${content}</target></volume>`;
    const { output } = await project.apply(
      [
        pool,
        volume('tuned', {
          capacity: '8Mi',
          xml: target(
            '<clusterSize unit="KiB">128</clusterSize><permissions><mode>0640</mode></permissions><features><lazy_refcounts/></features>',
          ),
        }),
        volume('mistyped', { capacity: '8Mi', xml: target('<clustersize>512</clustersize>') }),
      ],
      { code: 1 },
    );
    expect(output).toContain('libvirt left <target/clustersize> out');
    expect(readdirSync(path)).toEqual(['tuned']);
    expect(await imageInfo(file('tuned'))).toMatchObject({
      'cluster-size': 131_072,
      'virtual-size': 8 * MiB,
    });
    expect(statSync(file('tuned')).mode & 0o777).toBe(0o640);
  });

  it('goes in a pool, and on a base, that have no manifest', async () => {
    const { project, name, path, volume, file } = freshPool(host);
    const overlay = volume('top', { backing: 'handmade' });
    project.write([overlay]);
    expect((await project.status('Volume', 'top')).is.Reconciling.message).toContain(`StoragePool/${name}`);
    await host.virsh('pool-create-as', name, 'dir', '--target', path, '--build');
    await qemuImg('create', '-f', 'qcow2', file('handmade'), '8M');
    await project.apply();
    expect(await imageInfo(file('top'))).toMatchObject({ 'backing-filename': file('handmade') });
  });

  it('leaves a file of its name alone, even one that libvirt has not seen, until told to adopt it', async () => {
    const { project, pool, volume, file } = freshPool(host);
    await project.apply([pool]);
    writeFileSync(file('disk'), Buffer.alloc(MiB, 'theirs'));
    const { output } = await project.apply(
      [pool, volume('disk', { capacity: '1Mi', deletionPolicy: 'Delete' })],
      { code: 1 },
    );
    expect(output).toContain('was not made by virtloop');
    await project.apply([pool, volume('disk', { capacity: '1Mi', adopt: true })]);
    const rival = new Project(host, ['--owner', 'rival']);
    const refusal = await rival.apply([volume('disk', { capacity: '1Mi', adopt: true })], { code: 1 });
    expect(refusal.output).toContain('belongs to the owner');
    expect(readFileSync(file('disk')).equals(Buffer.alloc(MiB, 'theirs'))).toBe(true);
  });

  it('grows in place, also under a running guest', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const sized = (capacity: string) => [
      pool,
      volume('idle', { capacity, format: 'raw' }),
      volume('held', { capacity }),
    ];
    await project.apply(sized('8Mi'));
    await run('qemu-io', ['-f', 'qcow2', '-c', 'write -P 7 0 4k', file('held')]);
    await defineByHand(host, 'holder', `file="${file('held')}"`);
    await host.virsh('start', 'holder');
    await project.apply(sized('20M'));
    expect(await host.virsh('domblkinfo', 'holder', 'vda')).toMatch(/Capacity:\s+20000256/);
    expect(statSync(file('idle')).size).toBe(20_000_256);
    await project.expectConverged();
    await host.virsh('destroy', 'holder');
    await run('qemu-io', ['-f', 'qcow2', '-c', 'read -P 7 0 4k', file('held')]);
  });

  it('grows for its guest when a snapshot has put an overlay on it', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const sized = (capacity: string) => [
      pool,
      volume('disk', { capacity }),
      manifest('Domain', 'covered', {
        state: 'Manual',
        memory: { size: '32Mi' },
        disks: [{ name: 'a', volume: 'disk' }],
      }),
    ];
    await project.apply(sized('8Mi'));
    await host.virsh('snapshot-create-as', 'covered', 'backup', '--disk-only');
    const base = readFileSync(file('disk'));
    await project.apply(sized('16Mi'));
    expect(await imageInfo(file('disk.backup'))).toMatchObject({ 'virtual-size': 16 * MiB });
    await host.virsh('start', 'covered');
    await project.apply(sized('32Mi'));
    expect(await host.virsh('domblkinfo', 'covered', 'vda')).toMatch(/Capacity:\s+33554432/);
    await host.virsh('destroy', 'covered');
    expect(readFileSync(file('disk')).equals(base)).toBe(true);
  });

  it('refuses by name every edit that would need it made again', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const other = freshPool(host);
    const edits = {
      capacity: { capacity: '4Mi' },
      format: { format: 'raw' },
      pool: { pool: other.name },
      backing: { backing: 'base' },
      source: { source: { path: file('base') } },
      libvirtName: { libvirtName: 'renamed' },
    };
    const names = Object.keys(edits).map((field) => field.toLowerCase());
    const all = (changes: object[]) => [
      pool,
      other.pool,
      volume('base', { capacity: '8Mi' }),
      ...names.map((name, index) => volume(name, { capacity: '8Mi', ...changes[index] })),
    ];
    await project.apply(all([]));
    const stamps = () => names.map((name) => statSync(file(name)).mtimeMs);
    const before = stamps();
    const { output } = await project.apply(all(Object.values(edits)), { code: 1 });
    for (const field of Object.keys(edits)) expect(output).toContain(`${field} cannot be changed`);
    expect(stamps()).toEqual(before);
    expect(readdirSync(other.path)).toEqual([]);
    await project.write(all([])).expectConverged();
  });

  it('stays raw when its guest writes a qcow2 header into it', async () => {
    const { project, pool, volume, file, name } = freshPool(host);
    const raw = (capacity: string) => volume('raw', { capacity, format: 'raw' });
    await project.apply([pool, raw('8Mi')]);
    await qemuImg(
      'create',
      '-f',
      'qcow2',
      '-F',
      'raw',
      '-b',
      await host.write('private', 'x'),
      `${host.dir}/header`,
      '1G',
    );
    writeFileSync(file('raw'), readFileSync(`${host.dir}/header`), { flag: 'r+' });
    const written = readFileSync(file('raw'));
    await host.virsh('pool-refresh', name);
    const domain = (domainName: string, reference: string) =>
      manifest('Domain', domainName, {
        state: 'Stopped',
        memory: { size: '32Mi' },
        disks: [{ name: 'a', volume: reference }],
      });
    const users = [
      domain('by-manifest', 'raw'),
      domain('by-name', `${name}/raw`),
      volume('top', { backing: 'raw' }),
    ];
    await project.apply([pool, raw('8Mi'), ...users]);
    for (const user of ['by-manifest', 'by-name'])
      expect(await host.virsh('dumpxml', user)).toContain("name='qemu' type='raw'");
    expect(await imageInfo(file('top'))).toMatchObject({
      'backing-filename-format': 'raw',
      'virtual-size': 8 * MiB,
    });
    const { output } = await project.apply([pool, raw('2Gi')], { code: 1 });
    expect(output).toContain('looks like qcow2');
    expect(readFileSync(file('raw')).equals(written)).toBe(true);
  });

  it('is not made again when it has vanished, until that one loss is accepted', async () => {
    const { project, pool, volume, file, name } = freshPool(host);
    await project.apply([pool, volume('disk', { capacity: '8Mi' })]);
    renameSync(file('disk'), `${host.dir}/away`);
    const { output } = await project.apply(undefined, { code: 1 });
    expect(existsSync(file('disk'))).toBe(false);

    renameSync(`${host.dir}/away`, file('disk'));
    await project.expectConverged();
    await host.virsh('pool-destroy', name);
    expect((await project.plan()).map(({ action }) => action)).toEqual(['start']);
    await project.apply();

    rmSync(file('disk'));
    const acceptLoss = /acceptLoss: (\S+)/.exec(output)![1];
    await project.apply([pool, volume('disk', { capacity: '8Mi', acceptLoss })]);
    rmSync(file('disk'));
    expect((await project.apply(undefined, { code: 1 })).output).toContain('has vanished');
  });

  it('is encrypted with LUKS, grows, and opens in a domain', async () => {
    const { project, pool, volume, file } = freshPool(host);
    const all = (capacity: string, value = 'open sesame') => [
      pool,
      manifest('LibvirtSecret', 'key', { value, usage: { type: 'volume', id: file('safe') } }),
      volume('safe', { capacity, format: 'raw', encryption: { secret: 'key' } }),
    ];

    const domain = manifest('Domain', 'opener', {
      memory: { size: '32Mi' },
      disks: [{ name: 'a', volume: 'safe' }],
    });
    await project.apply([...all('8Mi'), domain]);
    await project.apply([...all('9Mi'), domain]);
    expect(await host.virsh('domblkinfo', 'opener', 'vda')).toMatch(/Capacity:\s+9437184/);
    await host.virsh('destroy', 'opener');

    expect(await imageInfo(file('safe'))).toMatchObject({ format: 'luks', 'virtual-size': 9 * MiB });
    const { output } = await project.apply(all('9Mi', 'another'), { code: 1 });
    expect(output).toContain(`the old one is all that opens ${file('safe')}`);
  });
});
