import { mkdirSync, readFileSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { Guest } from '../../lab/guest.ts';
import { mockZfs, startCeph, startIscsi } from '../../lab/storage.ts';
import { useHost } from '../../lab/use-host.ts';
import { volumeScenarios } from '../../support/storage/scenarios.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { MiB } from './support.ts';

const host = useHost();
const loopback = [{ name: '127.0.0.1' }];
const shutdown = { timeout: '1s', force: true };

describe('a directory', () => {
  const path = () => join(host.dir, 'dir');
  volumeScenarios({
    type: 'dir',
    host,
    manifests: () => [manifest('StoragePool', 'dir', { type: 'dir', path: path() })],
    locate: (name) => join(path(), name),
  });
});

describe('a mock of ZFS, which proves nothing of ZFS itself', () => {
  let tank: string;
  const pool = manifest('StoragePool', 'zfs', { type: 'zfs', source: { name: 'tank' } });
  beforeAll(async () => {
    tank = join(await mockZfs(host), 'tank');
    mkdirSync(tank);
  });
  volumeScenarios({
    type: 'zfs',
    host,
    manifests: () => [pool],
    locate: (name) => join(tank, name),
    grow: async (name, mebibytes) => truncateSync(join(tank, name), mebibytes * MiB),
    boots: false,
  });

  it("shows a new volume's own size, and keeps a seed beside it", async () => {
    const project = new Project(host);
    const last = manifest('Volume', 'z', { pool: 'zfs', capacity: '1Mi' });
    await project.apply([pool, last]);
    await project.apply([
      pool,
      last,
      manifest('Volume', 'a', { pool: 'zfs', capacity: '200Mi' }),
      manifest('Domain', 'seeded', {
        memory: { size: '64Mi' },
        state: 'Stopped',
        disks: [{ name: 'root', volume: 'a' }],
        cloudInit: { hostname: 'on-a-zvol' },
      }),
    ]);
    expect(statSync(join(tank, 'a')).size).toBe(200 * MiB);
    expect((await project.status('Volume', 'a')).capacity).toBe(200 * MiB);
    const [seed] = /[\w-]+-cidata.iso/.exec(await host.virsh('domblklist', 'seeded'))!;
    expect(readFileSync(join(tank, seed), 'latin1')).toContain('on-a-zvol');
    await project.expectConverged();
    expect((await project.run('delete')).code).toBe(0);
    expect(() => statSync(join(tank, seed))).toThrow('ENOENT');
  });
});

describe('Ceph', () => {
  let ceph: Awaited<ReturnType<typeof startCeph>>;
  beforeAll(async () => {
    ceph = await startCeph(host);
  });
  const manifests = () => [
    manifest('LibvirtSecret', 'cephx', {
      value: ceph.key,
      encoding: 'base64',
      usage: { type: 'ceph', id: 'lab' },
    }),
    manifest('StoragePool', 'rbd', {
      type: 'rbd',
      source: { hosts: loopback, name: 'vms', auth: { username: 'libvirt', secret: 'cephx' } },
    }),
  ];
  const locate = (name: string) => `rbd:vms/${name}:conf=${join(host.dir, 'ceph/ceph.conf')}`;
  volumeScenarios({ type: 'rbd', host, manifests, locate });

  it('clones an image that was put there as advised, keeps an original for its clone, and advises on snapshots', async () => {
    const image = await host.write('golden', Buffer.alloc(4 * MiB, 'gold'));
    await host.exec(['qemu-img', 'convert', '-O', 'raw', image, locate('golden')]);
    const project = new Project(host).write([
      ...manifests(),
      manifest('Volume', 'parent', {
        pool: 'rbd',
        source: { volume: 'rbd/golden' },
        deletionPolicy: 'Delete',
      }),
      manifest('Volume', 'child', { pool: 'rbd', source: { volume: 'parent' } }),
      manifest('Domain', 'idle', {
        memory: { size: '64Mi' },
        state: 'Stopped',
        disks: [{ name: 'root', volume: 'child' }],
      }),
    ]);
    const first = await project.run('plan');
    expect(first.code, first.output).toBe(0);
    await project.apply();
    await host.exec(['qemu-img', 'compare', image, locate('child')]);

    const snapshot = new Project(host).write([manifest('Snapshot', 'one', { domain: 'idle' })]);
    expect((await snapshot.run('plan')).output).toContain('with rbd snap create');
    expect((await project.run('delete')).output).toContain('used by the clone "rbd/child"');
    await ceph.rbd('rm', 'vms/child');
    expect((await project.run('delete')).code).toBe(0);
    expect(await ceph.rbd('ls', 'vms')).toBe('golden');
  });
});

describe('an iSCSI target', () => {
  let iscsi: Awaited<ReturnType<typeof startIscsi>>;
  beforeAll(async () => {
    iscsi = await startIscsi(host);
  });
  const initiator = 'iqn.2026-01.test:host';
  const manifests = () => [
    manifest('LibvirtSecret', 'chap', { value: iscsi.password, usage: { type: 'iscsi', id: 'lab' } }),
    manifest('StoragePool', 'iscsi-direct', {
      type: 'iscsi-direct',
      source: {
        hosts: loopback,
        devices: [iscsi.target],
        initiator,
        auth: { username: iscsi.username, secret: 'chap' },
      },
    }),
  ];
  volumeScenarios({ type: 'iscsi-direct', host, manifests, locate: () => iscsi.lun(1) });

  it('gives a guest a LUN that is adopted, and never deletes it', async () => {
    const guest = new Guest(host, 'on-lun');
    const all = (spec = {}) => [
      ...manifests(),
      manifest('Volume', 'lun', { pool: 'iscsi-direct', libvirtName: 'unit:0:0:2', adopt: true, ...spec }),
      manifest('Domain', guest.name, { ...guest.spec(), disks: [{ name: 'data', volume: 'lun' }], shutdown }),
    ];
    const project = new Project(host).write(all());
    const first = await project.run('plan');
    expect(first.code, first.output).toBe(0);
    await project.apply();
    await guest.reports({ disks: { vda: 256 * 1024 } });
    await guest.shell('echo written | dd of=/dev/vda conv=fsync');
    expect(await host.exec(['head', '-n', '1', iscsi.lun(2)])).toBe('written');
    expect(await host.virsh('dumpxml', guest.name)).toContain(`<iqn name='${initiator}'/>`);
    await project.expectConverged();

    const refused = await project.write(all({ deletionPolicy: 'Delete' })).run('delete');
    expect(refused.output).toContain('spec.deletionPolicy: libvirt cannot delete');
    expect((await project.write(all()).run('delete')).code).toBe(0);
  });
});
