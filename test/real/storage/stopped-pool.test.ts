import { existsSync, readdirSync, rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';
import { qemuImg } from './support.ts';

const host = useHost();
const domain = (name: string, spec: object) =>
  manifest('Domain', name, { memory: { size: '64Mi' }, state: 'Stopped', ...spec });
const summary = (changes: any[]) => changes.map(({ object, action }) => `${object} ${action}`);

/** Defined by hand and stopped, with the volume `base`. */
async function stoppedPool(name: string) {
  const path = `${host.dir}/${name}`;
  await host.virsh('pool-define-as', name, 'dir', '--target', path);
  await host.virsh('pool-build', name);
  await qemuImg('create', '-f', 'qcow2', `${path}/base`, '8M');
  return path;
}

it.each<[string, (pool: string) => object[]]>([
  ['volume', (pool) => [manifest('Volume', 'new', { pool, capacity: '1Mi' })]],
  ['overlay', (pool) => [manifest('Volume', 'top', { pool, backing: 'base' })]],
  ['disk', (pool) => [domain('disk', { disks: [{ name: 'root', volume: `${pool}/base` }] })]],
  ['seed', (pool) => [domain('seed', { cloudInit: { pool, hostname: 'seed' } })]],
  [
    'guest',
    (pool) => [
      manifest('Volume', 'root', { pool, capacity: '1Mi' }),
      domain('guest', { disks: [{ name: 'root', volume: 'root' }], cloudInit: { hostname: 'guest' } }),
    ],
  ],
])('starts a pool that has no manifest (%s), as the plan says', async (name, objectsIn) => {
  await stoppedPool(name);
  const file = () => host.exec(['cat', `/etc/libvirt/storage/${name}.xml`]);
  const before = await file();
  const project = new Project(host, ['--owner', name]).write(objectsIn(name));
  for (const round of ['new', 'stopped again']) {
    const planned = await project.plan();
    expect(planned[0].fields, round).toMatchObject([{ field: `pool "${name}"`, to: 'Running' }]);
    const { stdout } = await project.apply(undefined, { flags: ['-o', 'json'] });
    expect(summary(JSON.parse(stdout).changes), round).toEqual(summary(planned));
    await project.expectConverged();
    if (round === 'new') await host.virsh('pool-destroy', name);
  }
  expect((await project.run('delete')).code).toBe(0);
  expect(await host.virsh('pool-info', name)).toMatch(/running\s+Persistent:\s+yes\s+Autostart:\s+no/);
  expect(await file()).toBe(before);
});

it('starts it once for many volumes, and makes no directory for it', async () => {
  const path = await stoppedPool('many');
  expect((await virtloop(['doctor', '-c', host.uri])).output).toContain('the pool "many" is stopped');
  const volumes = [...'abcdef'].map((name) => manifest('Volume', name, { pool: 'many', capacity: '1Mi' }));
  const project = new Project(host, ['--owner', 'many']);
  await project.apply(volumes);
  expect(readdirSync(path)).toHaveLength(7);
  await host.virsh('pool-destroy', 'many');
  rmSync(path, { recursive: true });
  expect((await project.apply(undefined, { code: 1 })).output).toContain('the pool "many" does not start');
  expect(existsSync(path)).toBe(false);
});

it("leaves another owner's pool stopped, and says so in the plan", async () => {
  const pool = manifest('StoragePool', 'theirs', { type: 'dir', path: host.dir, state: 'Stopped' });
  await new Project(host, ['--owner', 'other']).apply([pool]);
  const project = new Project(host).write([manifest('Volume', 'disk', { pool: 'theirs', capacity: '1Mi' })]);
  for (const command of ['plan', 'apply']) {
    const { code, output } = await project.run(command);
    expect([code, output]).toEqual([1, expect.stringContaining('belongs to the owner "other"')]);
  }
  expect(await host.virsh('pool-info', 'theirs')).toContain('inactive');
});
