import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it } from 'vitest';
import { guestBoot } from '../lab/guest.ts';
import { useHost } from '../lab/use-host.ts';
import { eventually } from '../support/eventually.ts';
import { examples } from '../support/examples.ts';
import { BOOT, openExample } from './example.ts';

const host = useHost({ stock: true });
const slow = { timeout: 2 * BOOT };

afterEach(async () => {
  for (const name of (await host.virsh('list', '--name')).split('\n').filter(Boolean))
    await host.virsh('destroy', name);
});

it('has a test for each example that can boot in the lab', () => {
  // cloud-guest.test.ts boots debian. passthrough needs devices of a real host.
  expect(Object.keys(examples).sort()).toEqual([
    'bridged-server',
    'debian',
    'lab',
    'passthrough',
    'quickstart',
    'windows-11',
  ]);
});

it('quickstart boots, and gets an address', slow, async () => {
  const { manifests, project } = await openExample(host, 'quickstart');
  const { kernel, initrd } = guestBoot();
  await host.exec(['install', '-D', '-m', '644', '-t', '/var/lib/libvirt/boot', kernel, initrd]);
  await project.apply(manifests);
  await eventually(() =>
    expect(readFileSync(join(host.dir, 'log/qemu/web-serial.log'), 'latin1')).toMatch(
      /GUEST .* disks=vda:1048576/,
    ),
  );
  await eventually(async () =>
    expect((await project.status('Domain', 'web')).addresses[0]).toMatch(/^192\.168\.77\./),
  );
  await project.expectConverged();
});

it('bridged-server boots on the LAN, with its own address and all of its disk', slow, async () => {
  const { login, manifests, project } = await openExample(host, 'bridged-server');
  await host.exec(['sh', '-ec', 'ip link add br0 up type bridge; ip address add 192.168.1.1/24 dev br0']);
  await project.apply(manifests);
  expect(await login.firstSsh('192.168.1.50', 'hostname; nproc; sudo id -u')).toBe('server\n2\n0');
  expect(await login.ssh('192.168.1.50', 'df -BG --output=size /')).toMatch(/(39|40)G/);
  await eventually(async () =>
    expect((await project.status('Domain', 'server')).addresses).toEqual(['192.168.1.50']),
  );
  await project.expectConverged();
});

it('lab boots three machines, each at its address', slow, async () => {
  const { login, manifests, project } = await openExample(host, 'lab');
  await project.apply(manifests);
  const names: string[] = [];
  for (const last of [11, 12, 13]) names.push(await login.firstSsh(`192.168.79.${last}`, 'hostname'));
  expect(names).toEqual(['control', 'worker-1', 'worker-2']);
  await project.expectConverged();
});

it(
  'windows-11 starts its firmware, with blank discs in place of the installer and the drivers',
  slow,
  async () => {
    const { manifests, project } = await openExample(host, 'windows-11');
    await host.exec([
      'sh',
      '-ec',
      'mkdir -p /var/lib/libvirt/images; cd /var/lib/libvirt/images; truncate -s 1M windows-11.iso virtio-win.iso',
    ]);
    const log = '/var/log/libvirt/qemu/windows-serial.log';
    // QEMU has Hyper-V's enlightenments only under KVM.
    Object.assign(manifests.at(-1).spec, { console: { log }, hyperv: undefined });
    await project.apply(manifests);
    await eventually(
      async () => expect(await host.exec(['cat', log])).toMatch(/BdsDxe: failed to load .*DVD-ROM/),
      BOOT,
    );
    await project.expectConverged();
  },
);
