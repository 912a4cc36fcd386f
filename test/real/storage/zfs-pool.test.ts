/** Real libvirt on a mock of the `zfs` and `zpool` commands, which proves nothing of ZFS itself. */
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { mockZfs } from '../../lab/storage.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';

const host = useHost();
let zvol: string;
beforeAll(async () => {
  zvol = await mockZfs(host);
});
const creations = (name: string) =>
  readFileSync(join(host.dir, 'log/zpool.calls'), 'utf8')
    .split('\n')
    .filter((line) => line.startsWith(`create ${name} `));
const formatted = (name: string) =>
  manifest('StoragePool', name, { type: 'zfs', source: { devices: [`/dev/${name}`] }, formatDevices: true });

it('makes the zpool once, and never again after it has gone', async () => {
  const project = new Project(host, ['--owner', 'tank']);
  await project.apply([formatted('tank')]);
  expect((await project.status('StoragePool', 'tank')).capacity).toBe(10_000_000_000);
  await project.expectConverged();

  rmSync(join(zvol, 'tank'), { recursive: true });
  await host.virsh('pool-destroy', 'tank');
  expect((await project.apply(undefined, { code: 1 })).output).toContain('zpool import tank');
  expect(creations('tank')).toEqual(['create tank /dev/tank']);
});

it('stalls a pool whose zpool is missing, and its volumes wait, until it is there', async () => {
  const project = new Project(host, ['--owner', 'absent']);
  const volume = manifest('Volume', 'disk', { pool: 'absent', capacity: '1Mi' });
  await project.apply([manifest('StoragePool', 'absent', { type: 'zfs' }), volume], { code: 1 });
  expect((await project.status('StoragePool', 'absent')).is.Stalled.reason).toBe('StorageMissing');
  expect((await project.run('plan')).code).toBe(1);
  expect((await virtloop(['status', '-c', host.uri, '--owner', 'absent'])).output).toContain(
    'no zpool "absent"',
  );
  mkdirSync(join(zvol, 'absent'));
  await project.apply();
  expect(existsSync(join(zvol, 'absent/disk'))).toBe(true);
});

it('makes the zpool after a kill that left the pool running with none', async () => {
  const wire = await Wire.to(host);
  const project = new Project(wire, ['--owner', 'cut']).write([formatted('cut')]);
  const cut = wire.cutAfter(1, /pool\.start/);
  const killed = project.start('apply');
  await cut;
  await killed.stop('SIGKILL');
  wire.reset();
  expect((await project.apply()).output).toContain('[destructive]');
  expect(creations('cut')).toHaveLength(1);
  await project.expectConverged();
});
