import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const host = useHost();

async function wipe() {
  for (const uuid of (await host.virsh('secret-list')).match(/[\da-f-]{36}/g) ?? [])
    await host.virsh('secret-undefine', uuid);
}

it('keeps a guest running after its records are wiped, says how to go on, and does not restore again', async () => {
  const project = new Project(host);
  const objects = (adopt?: true) => [
    manifest('StoragePool', 'vms', { type: 'dir', path: `${host.dir}/vms` }),
    manifest('Network', 'lan', { mode: 'isolated' }),
    manifest('Volume', 'base', { pool: 'vms', capacity: '8Mi', adopt }),
    manifest('Volume', 'web', { pool: 'vms', backing: 'base', adopt }),
    manifest('Domain', 'web', {
      memory: { size: '32Mi' },
      disks: [{ name: 'root', volume: 'web' }],
      interfaces: [{ name: 'lan', network: 'lan' }],
      cloudInit: { hostname: 'web' },
    }),
    manifest('Snapshot', 'good', { domain: 'web', adopt }),
  ];
  const restore = manifest('SnapshotRestore', 'back', { snapshot: 'good' });
  await project.apply([...objects(), restore]);
  await wipe();
  await host.virsh('destroy', 'web');
  const { output } = await project.apply(undefined, { code: 1 });
  expect(output).toMatch(/set adopt: true.*secret that held its record/);
  expect(await host.virsh('domstate', 'web'), output).toBe('running');

  const watch = project.start('watch');
  for (const _ of [1, 2]) {
    const crashed = Number(await host.virsh('domid', 'web'));
    await host.exec(['sh', '-c', 'kill -KILL $(cat /run/libvirt/qemu/web.pid)']);
    await eventually(async () => {
      expect(Number(await host.virsh('domid', 'web')), watch.seen.output).toBeGreaterThan(crashed);
      expect(await host.virsh('domstate', 'web')).toBe('running');
    });
  }
  await watch.stop('SIGTERM');

  const id = await host.virsh('domid', 'web');
  expect((await project.apply([...objects(true), restore], { code: 1 })).output).toMatch(
    /record has been lost/,
  );
  await project.apply(objects(true));
  expect(await host.virsh('domid', 'web')).toBe(id);
});
