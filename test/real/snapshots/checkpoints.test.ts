import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { run } from '../../support/process.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const host = useHost();

it("refuses a restore before it touches a guest with another tool's checkpoints, whose disk can still grow", async () => {
  const project = new Project(host);
  const objects = (capacity: string) => [
    manifest('StoragePool', 'vms', { type: 'dir', path: `${host.dir}/vms` }),
    manifest('Volume', 'db', { pool: 'vms', capacity }),
    manifest('Domain', 'db', { memory: { size: '32Mi' }, disks: [{ name: 'root', volume: 'db' }] }),
    manifest('Snapshot', 'good', { domain: 'db' }),
  ];
  const restore = manifest('SnapshotRestore', 'back', { snapshot: 'good' });
  await project.apply(objects('8Mi'));
  await host.virsh('checkpoint-create-as', 'db', 'nightly');
  const id = await host.virsh('domid', 'db');
  const { output } = await project.apply([...objects('16Mi'), restore], { code: 1 });
  expect(output).toMatch(/checkpoints \(nightly\).*virsh checkpoint-delete db/);
  expect(await host.virsh('domid', 'db')).toBe(id);
  expect(await host.virsh('domblkinfo', 'db', 'vda')).toMatch(/Capacity: +16777216/);

  // As after a move or a deletion: libvirt has forgotten the checkpoint, and the image has not.
  await host.virsh('checkpoint-delete', 'db', 'nightly', '--metadata');
  await host.virsh('destroy', 'db');
  expect((await project.apply(undefined, { code: 1 })).output).toContain('qemu-img bitmap --remove');
  await host.virsh('destroy', 'db');
  await run('qemu-img', ['bitmap', '--remove', `${host.dir}/vms/db`, 'nightly']);
  await project.apply([...objects('24Mi'), restore]);
  expect((await project.status('SnapshotRestore', 'back')).state).toBe('Restored');
  expect(await host.virsh('domblkinfo', 'db', 'vda')).toMatch(/Capacity: +25165824/);
});
