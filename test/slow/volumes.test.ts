import { beforeAll, describe, expect, it } from 'vitest';
import { useMachine } from '../lab/use-machine.ts';
import { volumeScenarios } from '../support/storage/scenarios.ts';
import { manifest, Project } from '../support/virtloop.ts';

const host = useMachine();

describe('LVM', () => {
  beforeAll(() => host.sh('vgcreate volumes /dev/vdb'));
  volumeScenarios({
    type: 'logical',
    host,
    manifests: () => [manifest('StoragePool', 'logical', { type: 'logical', source: { name: 'volumes' } })],
    locate: (name) => `/dev/volumes/${name}`,
    grow: (name, mebibytes) => host.exec(['lvextend', '-L', `${mebibytes}M`, `volumes/${name}`]),
  });
});

describe('NFS with root_squash', () => {
  const poolOn = (name: string, dir: string) =>
    manifest('StoragePool', name, {
      type: 'netfs',
      path: `/data/mounts/${name}`,
      source: { hosts: [{ name: '127.0.0.1' }], dir, format: 'nfs' },
    });
  beforeAll(() => host.exportNfs('squashed'));
  volumeScenarios({
    type: 'netfs',
    host,
    manifests: () => [poolOn('netfs', '/data/squashed')],
    locate: (name) => `/data/squashed/${name}`,
    makeByHand: (name, size) => host.exec(['truncate', '--size', size, `/data/mounts/netfs/${name}`]),
  });

  it.each([
    ['qemus', { owner: 'libvirt-qemu:libvirt-qemu' }, '660'],
    ['kvms', { owner: 'root:kvm' }, '660'],
    ['open', { owner: 'root:root', mode: '1777' }, '660'],
    ['unsquashed', { owner: 'root:root', mode: '755', options: 'no_root_squash' }, '600'],
  ])('starts a guest on an image, an overlay and a seed in the export %s', async (name, options, mode) => {
    const dir = await host.exportNfs(name, options);
    const project = new Project(host, ['--owner', name]);
    await project.apply([
      poolOn(name, dir),
      manifest('Volume', 'base', {
        pool: name,
        source: { path: await host.write(name, Buffer.alloc(65_536, 1)) },
      }),
      manifest('Volume', 'top.qcow2', { pool: name, backing: 'base', capacity: '8Mi' }),
      manifest('Domain', name, {
        memory: { size: '64Mi' },
        disks: [{ name: 'root', volume: 'top.qcow2' }],
        cloudInit: { hostname: name },
      }),
    ]);
    expect(await host.virsh('domstate', name)).toBe('running');
    await host.virsh('destroy', name);
    expect((await host.sh(`stat -c %a ${dir}/*`)).split('\n')).toEqual([mode, mode, mode]);
  });
});
