import { expect, it, onTestFinished } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const host = useHost();

it("libvirt's test driver gets its own defaults, and the whole life of a Domain", async () => {
  const uri = host.uriOf('test', 'default');
  // It forgets everything when its last connection closes.
  const keeper = await connect(uri);
  onTestFinished(() => keeper.close());
  await keeper.hostInfo();
  const virsh = (...args: string[]) => host.virsh('--connect', uri, ...args);
  const wire = await Wire.to(host);
  const project = new Project({ uri: wire.uri.replace('qemu', 'test').replace('/system', '/default') });
  const all = (more = {}) => [
    manifest('Network', 'lan', { mode: 'nat', addresses: [{ cidr: '192.168.91.1/24' }] }),
    manifest('Domain', 'web', {
      memory: { size: '128Mi' },
      disks: [{ name: 'root', path: '/vms/web.qcow2' }],
      interfaces: [{ name: 'lan', network: 'lan' }],
      ...more,
    }),
  ];
  await project.apply(all());
  expect(await virsh('domstate', 'web')).toBe('running');
  expect(await virsh('dumpxml', 'web')).toMatch(/<domain type='test'.*<type arch='i686'>hvm/s);
  wire.reset();
  await project.apply();
  expect(wire.changes).toEqual([]);

  // In libvirt 9.0 this driver plugs nothing in, so the edit takes the restart.
  const hostDevices = [
    {
      name: 'tape',
      xml: '<hostdev mode="subsystem" type="usb"><source><address bus="99" device="1"/></source></hostdev>',
    },
  ];
  await project.apply(all({ hostDevices, onRestartRequired: 'Restart' }));
  expect(await virsh('dumpxml', 'web')).toContain("<address bus='99' device='1'/>");
  await project.apply(all({ state: 'Stopped' }));
  expect(await virsh('domstate', 'web')).toBe('shut off');
  expect((await project.run('delete')).code).toBe(0);
  expect(await virsh('list', '--all', '--name')).toBe('test');
});
