import { afterEach, beforeAll, expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { image, isolated, Machine } from '../real/domain/machine.ts';

const host = useHost();
const nic = { name: 'nic', network: 'lan' };
let vm: Machine;
let boot: string;

beforeAll(async () => {
  vm = new Machine(host, 'web');
  vm.others = [isolated('lan')];
  await vm.apply({
    ...vm.guest.spec(),
    cpu: { count: 2, max: 4 },
    memory: { size: '256Mi', max: '1Gi' },
    interfaces: [nic],
  });
  ({ boot } = await vm.guest.reports({ cpus: 2 }));
});

afterEach(async () => {
  expect(await vm.guest.shell('cat /proc/sys/kernel/random/boot_id')).toBe(boot);
  expect(await vm.virsh('domid')).toBe('1');
});

it('runs a guest under KVM without being told to', async () => {
  expect(await vm.virsh('qemu-monitor-command', '--hmp', 'info kvm')).toBe('kvm support: enabled');
  await vm.project.expectConverged();
});

it('takes away a vCPU that the guest booted with, and adds and takes others', async () => {
  for (const count of [1, 3, 2]) {
    expect(await vm.edit({ cpu: { count, max: 4 } })).toEqual({ 'cpu.count': 'live' });
    await vm.guest.reports({ cpus: count });
    expect(await vm.both('vcpu@current')).toEqual([`${count}`, `${count}`]);
  }
  await vm.project.expectConverged();
});

it('takes away a vCPU that was added by hand, and then takes a disk and memory', async () => {
  await vm.virsh('setvcpus', '4', '--live');
  await vm.guest.reports({ cpus: 4 });
  expect(await vm.edit()).toEqual({ 'cpu.count': 'live' });
  const { memkb } = await vm.guest.reports({ cpus: 2 });
  // Under emulation, this is where QEMU crashes.
  await vm.apply({
    disks: [{ name: 'data', path: await image(host, 'data.raw') }],
    memory: { size: '384Mi', max: '1Gi' },
  });
  await vm.guest.reports({ disks: { vda: 1024 }, memkb: memkb + 128 * 1024 });
});

it('holds back traffic to and from the guest, until the limits are lifted', async () => {
  const [tap, bridge] = (await vm.devices('live', 'interface', 'target@dev', 'source@bridge'))[0].split(' ');
  await host.exec(['ip', 'address', 'add', '192.168.88.1/24', 'dev', bridge]);
  await vm.guest.shell('ifconfig eth0 192.168.88.2');
  const tc = (...args: string[]) => host.exec(['tc', '-s', ...args]);
  const inbound = () => tc('class', 'show', 'dev', tap);
  const outbound = () => tc('filter', 'show', 'dev', tap, 'ingress');
  const ping = () => vm.guest.shell('ping -q -c 1 -W 5 -s 60000 192.168.88.1');
  const limit = (bandwidth?: object) => vm.edit({ interfaces: [{ ...nic, bandwidth }] });

  expect(Object.values(await limit({ inbound: { average: '32Ki' } }))).toEqual(['live']);
  await ping();
  expect(await inbound()).toMatch(/rate 256Kbit.*overlimits [1-9]/s);

  expect(Object.values(await limit({ outbound: { average: '8Ki' } }))).toEqual(['live', 'live']);
  await expect(ping()).rejects.toThrow('100% packet loss');
  expect(await outbound()).toMatch(/police.* rate 64Kbit.*dropped [1-9]/s);

  await limit();
  expect([await inbound(), await outbound()]).toEqual(['', '']);
  await ping();
  await vm.project.expectConverged();
});
