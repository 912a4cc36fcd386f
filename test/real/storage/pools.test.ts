import { readFileSync, statSync, truncateSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { LabHost } from '../../lab/host.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { checkGrammar } from '../../support/libvirt-xml.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';
import { defineByHand, freshPool, imageInfo, MiB, qemuImg } from './support.ts';

const host = useHost();
const hosts = [{ name: 'storage.invalid' }];
const auth = { username: 'admin', secret: 'key' };

/** These are only defined: starting one would reach for its server or device. */
const TYPES = {
  dir: { path: '/srv/a', permissions: { mode: '750', owner: 0, group: 0 } },
  fs: { path: '/srv/b', source: { devices: ['/dev/none1'], format: 'xfs' } },
  netfs: { path: '/srv/c', source: { hosts, dir: '/export', format: 'nfs' } },
  logical: { source: { name: 'vg', devices: ['/dev/none2', '/dev/none3'] } },
  disk: { source: { devices: ['/dev/none4'], format: 'gpt' } },
  iscsi: { source: { hosts: [{ ...hosts[0], port: 3261 }], devices: ['iqn.2026-01.invalid:a'], auth } },
  'iscsi-direct': {
    source: { hosts, devices: ['iqn.2026-01.invalid:b'], initiator: 'iqn.2026-01.invalid:me' },
  },
  scsi: { source: { adapter: 'host99' } },
  mpath: {},
  rbd: { source: { hosts: [...hosts, { name: 'second.invalid', port: 6789 }], name: 'images', auth } },
  gluster: { source: { hosts, name: 'bricks', dir: '/vms' } },
  zfs: { source: { name: 'tank' } },
};

async function loopDevice(name: string) {
  const file = await host.write(name, '');
  truncateSync(file, 32 * MiB);
  const device = await host.exec(['losetup', '--find', '--show', file]);
  onTestFinished(async () => void (await host.exec(['losetup', '--detach', device])));
  return { file, device };
}

describe('a storage pool', () => {
  it('of every type fits the grammar, is defined, and survives import onto an empty host', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire, ['--owner', 'types']);
    const pools = Object.entries(TYPES).map(([type, spec]) =>
      manifest('StoragePool', type, { type, state: 'Stopped', ...spec }),
    );
    await project.apply([
      ...pools,
      manifest('LibvirtSecret', 'key', { value: 'k', usage: { type: 'ceph', id: 'k' } }),
    ]);
    const dumps = (on: LabHost) =>
      Promise.all(Object.keys(TYPES).map((type) => on.virsh('pool-dumpxml', type)));
    const defined = await dumps(host);
    await Promise.all(defined.map(checkGrammar));
    expect(defined.join()).toContain("<host name='second.invalid' port='6789'/>");
    await host.restartDaemon();
    // The daemon starts the multipath pool by itself, on a machine that has /dev/mapper.
    await host.virsh('pool-destroy', 'mpath').catch(() => {});
    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);

    const { stdout } = await virtloop(['import', '-c', host.uri, '--owner', 'types', '--show-secrets']);
    expect(stdout).not.toContain('xml:');
    const empty = await new LabHost().start();
    onTestFinished(() => empty.stop());
    await new Project(empty).write(stdout).apply();
    expect(await dumps(empty)).toEqual(defined);
    expect(await empty.virsh('secret-get-value', /<secret uuid='(.*?)'/.exec(defined.join())![1])).toBe(
      btoa('k'),
    );
    expect((await project.run('delete')).code).toBe(0);
  });

  it('is started and defined again from its events, with its volumes as they were', async () => {
    const { project, pool, volume, name, file } = freshPool(host);
    await project.apply([pool, volume('disk', { capacity: '8Mi' })]);
    const before = [await host.virsh('pool-uuid', name), statSync(file('disk')).mtimeMs];
    const watch = project.start('watch', '--resync', '1h');
    for (const commands of [['pool-destroy'], ['pool-destroy', 'pool-undefine']]) {
      watch.child.kill('SIGSTOP');
      for (const command of commands) await host.virsh(command, name);
      watch.child.kill('SIGCONT');
      await eventually(async () =>
        expect(await host.virsh('pool-info', name)).toMatch(/running\s+Persistent:\s+yes\s+Autostart:\s+yes/),
      );
    }
    await watch.stop();
    expect([await host.virsh('pool-uuid', name), statSync(file('disk')).mtimeMs]).toEqual(before);
  });

  it('refuses to move, and takes new permissions when it is next started', async () => {
    const { project, pool, name, path } = freshPool(host);
    const edited = (spec: object) => [{ ...pool, spec: { ...pool.spec, ...spec } }];
    await project.apply(edited({ path: `${path}/`, permissions: { mode: '0750' } }));
    expect((await project.apply(edited({ path: `${path}2` }), { code: 1 })).output).toContain(
      'path cannot be changed',
    );
    expect((await project.apply(edited({ permissions: { mode: '0700' } }), { code: 3 })).output).toContain(
      'permissions.mode',
    );
    expect(statSync(path).mode & 0o777).toBe(0o750);
    await host.virsh('pool-destroy', name);
    await project.apply();
    expect(statSync(path).mode & 0o777).toBe(0o700);
  });

  it('formats a device only when told to, and never over a filesystem', async () => {
    const [blank, used] = [await loopDevice('blank.img'), await loopDevice('used.img')];
    await host.exec(['mkswap', used.device]);
    const before = readFileSync(used.file);
    const project = new Project(host, ['--owner', 'devices']);
    const onDevices = (formatDevices: boolean) =>
      Object.entries({ blank, used }).map(([name, { device }]) =>
        manifest('StoragePool', name, {
          type: 'fs',
          path: `${host.dir}/${name}`,
          source: { devices: [device], format: 'ext4' },
          formatDevices,
        }),
      );
    await project.apply(onDevices(false), { code: 1 });
    expect(readFileSync(blank.file).equals(Buffer.alloc(32 * MiB))).toBe(true);
    const { output } = await project.apply(
      [...onDevices(true), manifest('Volume', 'disk', { pool: 'blank', capacity: '1Mi' })],
      { code: 1 },
    );
    expect(output).toContain('[destructive]');
    expect(readFileSync(used.file).equals(before)).toBe(true);
    await host.virsh('pool-destroy', 'blank');
    await project.apply(undefined, { code: 1 });
    expect(await host.exec(['ls', `${host.dir}/blank`])).toContain('disk');
    expect((await project.run('delete')).code).toBe(0);
  });

  it('gives a mounted filesystem its permissions at once, and leaves them alone where none are named', async () => {
    const { device } = await loopDevice('mounted.img');
    const path = `${host.dir}/mounted`;
    const wire = await Wire.to(host);
    const project = new Project(wire, ['--owner', 'mounted']);
    const source = { devices: [device], format: 'ext4' };
    const pool = (permissions?: object) => [
      manifest('StoragePool', 'mounted', { type: 'fs', path, source, formatDevices: true, permissions }),
    ];
    const actual = () => host.exec(['stat', '-c', '%a %g', path]);
    await project.apply(pool({ mode: '0750', group: 7 }));
    expect(await actual()).toBe('750 7');
    await project.expectConverged();

    wire.reset();
    const cut = wire.cutAfter(1, /pool\.build/);
    const killed = project.write(pool({ mode: '0770', group: 7 })).start('apply');
    await cut;
    await killed.stop('SIGKILL');
    wire.reset();
    await project.apply();
    expect(await actual()).toBe('770 7');
    expect(await host.virsh('pool-list', '--all', '--name')).not.toContain('virtloop-');

    await host.virsh('pool-destroy', 'mounted');
    await project.apply();
    await host.restartDaemon();
    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);

    // What the filesystem refuses is reported, also by status, and keeps no volume from being made.
    await host.exec(['mount', '-o', 'remount,ro', path]);
    await project.apply(pool({ mode: '0700' }), { code: 1 });
    expect((await project.status('StoragePool', 'mounted')).is.Stalled.reason).toBe('PermissionsRefused');
    const volume = manifest('Volume', 'disk', { pool: 'mounted', capacity: '1Mi' });
    expect(await project.plan([...pool({ mode: '0700' }), volume])).toContainEqual(
      expect.objectContaining({ object: 'Volume/disk', action: 'create' }),
    );
    await host.exec(['mount', '-o', 'remount,rw', path]);
    await project.apply(pool({ mode: '0700' }));
    expect(await actual()).toBe('700 7');

    await project.apply(pool());
    await host.virsh('pool-destroy', 'mounted');
    await host.exec(['sh', '-ec', 'mount "$1" "$2"; chmod 2775 "$2"', 'sh', device, path]);
    await project.apply();
    expect(await actual()).toBe('2775 7');
    expect((await project.run('delete')).code).toBe(0);
  });

  it('is imported with its volumes, which adopting leaves untouched', async () => {
    const { name, path, file } = freshPool(host);
    await host.virsh('pool-define-as', name, 'dir', '--target', path);
    await host.virsh('pool-build', name);
    await qemuImg('create', '-f', 'qcow2', file('Base Image.qcow2'), '1G');
    await qemuImg('create', '-f', 'qcow2', '-F', 'qcow2', '-b', file('Base Image.qcow2'), file('top.qcow2'));
    await qemuImg('create', '-f', 'qcow2', file('disguised'), '1G');
    await host.write(`${name}/odd.img`, Buffer.alloc(100_001));
    await host.write(`${name}/notes.txt`, 'no disk');
    await defineByHand(host, 'reader', `file="${file('disguised')}"`, 'raw');
    await host.virsh('pool-start', name);

    const imported = await virtloop(['import', '-c', host.uri, '-o', 'json', `pool/${name}`, 'volumes']);
    const items = JSON.parse(imported.stdout).items.filter(({ metadata }) => metadata.name.startsWith(name));
    expect(items.slice(1).map(({ spec }) => [spec.libvirtName, spec.format, spec.backing])).toEqual([
      ['Base Image.qcow2', 'qcow2', undefined],
      ['disguised', 'raw', undefined],
      ['odd.img', 'raw', undefined],
      ['top.qcow2', 'qcow2', `${name}-base-image-qcow2`],
    ]);
    const wire = await Wire.to(host);
    const project = new Project(wire, ['--owner', name]);
    await project.apply(items);
    await host.restartDaemon();
    await project.apply();
    expect(wire.changes.filter((call) => !call.startsWith('secret.'))).toEqual([]);
    await project.expectConverged();
    expect(await imageInfo(file('odd.img'))).toMatchObject({ format: 'raw' });
  });
});
