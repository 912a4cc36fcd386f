import { expect, it } from 'vitest';
import { ErrorCode, LibvirtError } from '../../../src/driver/errors.ts';
import { memoryVm } from './vm.ts';

const disk = (name: string, fields = {}) => ({ name, path: `/images/${name}`, ...fields });

it('under KVM takes away vCPUs that the guest booted with', async () => {
  const { apply, live, guest } = await memoryVm({ type: 'kvm', cpu: { count: 3, max: 4 } });
  const { waiting } = await apply({ cpu: { count: 1, max: 4 } });
  expect([await live('vcpu@current'), waiting, guest.boots]).toEqual(['1', [], 1]);
});

it('shows only the size as changed where the virtio-mem device is rounded up', async () => {
  const { apply } = await memoryVm({ memory: { size: '256Mi', max: '2Gi' } });
  const { changes } = await apply({ memory: { size: '200Mi', max: '2Gi' } });
  expect(changes[0].fields).toEqual([{ field: 'memory.size', from: '256Mi', to: '200Mi', effect: 'live' }]);
});

it('limits the bandwidth of an interface, and lifts the limit', async () => {
  const nic = (bandwidth?: object) => ({ interfaces: [{ name: 'nic', network: 'lan', bandwidth }] });
  const { apply, live } = await memoryVm(nic());
  expect((await apply(nic({ inbound: { average: '1Mi' } }))).waiting).toEqual([]);
  expect(await live('devices/interface/bandwidth/inbound@average')).toBe('1024');
  expect((await apply(nic())).waiting).toEqual([]);
  expect(await live('devices/interface/bandwidth')).toBeUndefined();
});

it('makes the other changes of an edit where one fails, and names the field of that one', async () => {
  const { host, apply, live } = await memoryVm();
  host.intercept = (call, proceed) =>
    call.name === 'domains.setScheduler'
      ? Promise.reject(new LibvirtError(ErrorCode.operationInvalid, 'no cgroup'))
      : proceed();
  const { is } = await apply({ cpu: { shares: 200 }, disks: [disk('a')] });
  expect(is.Stalled.message).toBe('cpu.shares: no cgroup');
  expect(await live('devices/disk/target@dev')).toBe('vda');
});

it('leaves to a restart what the hypervisor says it cannot do live, and does not ask again', async () => {
  const { host, apply } = await memoryVm();
  host.failNext('domains.attachDevice', new LibvirtError(ErrorCode.operationUnsupported, 'no hotplug'));
  expect((await apply({ disks: [disk('a')] })).waiting).toEqual(['disks[a]']);
  expect(await apply()).toMatchObject({ changes: [], waiting: ['disks[a]'] });
});

it.each([
  ['another image', { path: '/images/b' }, 'disks[a].source'],
  ['another bus', { bus: 'scsi' }, 'disks[a]'],
  ['another target', { target: 'vdq' }, 'disks[a]'],
  ['another format', { format: 'qcow2' }, 'disks[a].format'],
  ['read-only', { readOnly: true }, 'disks[a].readOnly'],
  ['an option in xml', { xml: '<disk><driver queues="2"/></disk>' }, 'disks[a].xml:driver@queues'],
])('never pulls a disk from under the guest to give it %s', async (_, fields, field) => {
  const { host, apply } = await memoryVm();
  await apply({ disks: [disk('a')] });
  expect((await apply({ disks: [disk('a', fields)] })).waiting).toEqual([field]);
  expect((await apply({ disks: [disk('a')] })).waiting).toEqual([]);
  expect(host.changes).not.toContain('domains.detachDevice');
});

it('keeps a renamed disk plugged in', async () => {
  const { host, apply } = await memoryVm({ disks: [disk('a')] });
  expect((await apply({ disks: [{ ...disk('a'), name: 'b' }] })).waiting).toEqual([]);
  expect(host.changes.filter((name) => name.endsWith('Device'))).toEqual([]);
});

it('plugs a disk into the slot that another leaves in the same edit', async () => {
  const disks = Array.from({ length: 12 }, (_, n) => disk(`d${n}`));
  const { apply } = await memoryVm();
  expect((await apply({ disks })).waiting).toEqual([]);
  const { waiting, changes } = await apply({ disks: [...disks.slice(1), disk('new')] });
  expect([waiting, changes.length]).toEqual([[], 1]);
  expect((await apply()).changes).toEqual([]);
});

it('shows no password in a change', async () => {
  const xml = (passwd: string) => ({
    xml: `<domain><devices><graphics type="vnc" passwd="${passwd}"/></devices></domain>`,
  });
  const { apply } = await memoryVm(xml('first-word'));
  const outcome = await apply(xml('second-word'));
  expect(outcome.changes).toHaveLength(1);
  expect(JSON.stringify(outcome)).not.toContain('-word');
});

it('moves a CD-ROM drive to the bus of a new machine, and back once that is no longer named', async () => {
  const { apply } = await memoryVm({ disks: [{ name: 'cd', device: 'cdrom' }] });
  const { changes } = await apply({ machine: 'pc' });
  const moved = {
    field: 'disks[cd]',
    from: 'empty as sda (sata)',
    to: 'empty as hda (ide)',
    effect: 'restart',
  };
  expect(changes[0].fields).toContainEqual(moved);
  expect((await apply({ machine: undefined })).waiting).toEqual([]);
});

it('says that a size waits for a restart where the virtio-mem device is not its own to resize', async () => {
  const { apply } = await memoryVm({ memory: { size: '256Mi', max: '512Mi' } });
  const numa = [{ cpus: '0', memory: '512Mi' }];
  expect((await apply({ numa })).waiting).not.toContain('memory.size');
  expect((await apply({ memory: { size: '384Mi', max: '512Mi' } })).waiting).toContain('memory.size');
});

it("says that a new group for a disk's limits waits for a restart", async () => {
  const limited = (group: string) => ({
    disks: [disk('a', { xml: `<disk><iotune><group_name>${group}</group_name></iotune></disk>` })],
  });
  const { apply } = await memoryVm(limited('slow'));
  expect((await apply(limited('fast'))).waiting).toEqual(['disks[a].xml:iotune/group_name']);
});

it('waits for a restart where a device was plugged in with an option that is then taken out', async () => {
  const { apply } = await memoryVm();
  await apply({ disks: [disk('a', { cache: 'none' })] });
  expect((await apply({ disks: [disk('a')] })).waiting).toEqual(['disks[a].cache']);
});
