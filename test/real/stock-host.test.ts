import { beforeAll, expect, it } from 'vitest';
import { Guest } from '../lab/guest.ts';
import { useHost } from '../lab/use-host.ts';
import { LabUser } from '../lab/user.ts';
import { manifest, Project } from '../support/virtloop.ts';

const host = useHost({ stock: true });
let user: LabUser;
beforeAll(async () => {
  user = await LabUser.add(host);
});

it('tells someone outside the libvirt group to join it', async () => {
  const outsider = await LabUser.add(host, { name: 'outsider', groups: [] });
  const { code, output } = await outsider.virtloop('doctor');
  expect(output).toMatch(/polkit did not let this user in.*Join the libvirt group/s);
  expect(code).not.toBe(0);
});

it('boots a guest for a member of the libvirt group', async () => {
  const guest = new Guest(host, 'web');
  const project = new Project(user);
  expect(await host.virsh('net-list', '--inactive', '--name')).toBe('default');
  await host.virsh('net-start', 'default');
  await project.apply([
    manifest('StoragePool', 'vms', { type: 'dir', path: '/var/lib/libvirt/images/vms' }),
    manifest('Volume', 'root', { pool: 'vms', capacity: '8Mi' }),
    manifest('Domain', 'web', {
      ...guest.spec(),
      disks: [{ name: 'root', volume: 'root' }],
      interfaces: [{ name: 'lan', network: 'default' }],
    }),
  ]);
  await guest.reports({ disks: { vda: 8192 } });
  expect(await guest.shell('echo hello')).toBe('hello');
  expect(await host.exec(['ps', '-C', 'qemu-system-x86_64', '-o', 'user:20='])).toBe('libvirt-qemu');
  await project.expectConverged();
});
