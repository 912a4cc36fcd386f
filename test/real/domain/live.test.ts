import { afterEach, beforeAll, describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { image, isolated, Machine } from './machine.ts';

const host = useHost({ cgroups: ['cpu'] });
let vm: Machine;
let boot: string;
let bootMemory: number;
let runId = '1';

beforeAll(async () => {
  vm = new Machine(host, 'web');
  vm.others = [isolated('lan'), isolated('dmz')];
  await vm.apply({
    ...vm.guest.spec(),
    cpu: { count: 2, max: 4 },
    memory: { size: '256Mi', max: '1Gi' },
    disks: [
      { name: 'root', path: await image(host, 'root.qcow2') },
      { name: 'cd', device: 'cdrom', bus: 'scsi' },
    ],
    interfaces: [{ name: 'first', network: 'lan' }],
  });
  ({ boot, memkb: bootMemory } = await vm.guest.reports({ cpus: 2 }));
});

afterEach(async () => {
  expect(vm.guest.report().boot).toBe(boot);
  expect(await vm.virsh('domid')).toBe(runId);
});

const memoryIs = (mebibytes: number) => vm.guest.reports({ memkb: bootMemory + (mebibytes - 256) * 1024 });

describe('an edit of a running guest', () => {
  it('adds a vCPU, and under emulation leaves taking one away to a restart', async () => {
    expect(await vm.edit({ cpu: { count: 3, max: 4 } })).toEqual({ 'cpu.count': 'live' });
    await vm.guest.reports({ cpus: await vm.guest.takesCpus(3) });
    expect(await vm.edit({ cpu: { count: 1, max: 4 } }, 3)).toEqual({ 'cpu.count': 'restart' });
    expect((await vm.status()).cpu).toEqual({ asked: 1, actual: 3 });
    await vm.apply({ cpu: { count: 3, max: 4 } });
    expect(await vm.both('vcpu@current')).toEqual(['3', '3']);
  });

  it('grows memory, and shrinks it to below what it booted with', async () => {
    expect(await vm.edit({ memory: { size: '512Mi', max: '1Gi' } })).toEqual({ 'memory.size': 'live' });
    await memoryIs(512);
    await vm.apply({ memory: { size: '200Mi', max: '1Gi' } });
    await memoryIs(200);
    await eventually(async () =>
      expect((await vm.status()).memory).toEqual({ asked: '200Mi', actual: '200Mi' }),
    );
    await vm.apply({ memory: { size: '256Mi', max: '1Gi' } });
    await memoryIs(256);
    expect(await vm.both('currentMemory')).toEqual(['262144', '262144']);
  });

  it('plugs in eight disks and interfaces at once, and a SCSI disk', async () => {
    const disks = await Promise.all(
      [2, 3, 4, 5, 6, 7].map(async (size) => ({
        name: `d${size}`,
        path: await image(host, `d${size}.raw`, size),
      })),
    );
    const effects = await vm.edit({
      disks: [
        ...vm.spec.disks,
        ...disks,
        { name: 'scsi', path: await image(host, 'scsi.raw', 9), bus: 'scsi' },
      ],
      interfaces: [
        ...vm.spec.interfaces,
        { name: 'second', network: 'lan' },
        { name: 'third', network: 'dmz' },
      ],
    });
    expect(Object.values(effects)).toEqual(Array(9).fill('live'));
    await vm.guest.reports(({ disks, nics }) => {
      expect(Object.values(disks).sort()).toEqual([1, 2, 3, 4, 5, 6, 7, 9].map((size) => size * 1024));
      expect(nics).toHaveLength(3);
    });
    const places = (scope) => vm.devices(scope, 'disk', 'target@dev', 'address@bus', 'address@unit');
    expect(await places('live')).toEqual(await places('stored'));
  });

  it('moves no device when the lists are reordered or an entry is taken out', async () => {
    const places = async () => [
      ...(await vm.devices('live', 'disk', 'source@file', 'target@dev', 'address@bus')),
      ...(await vm.devices('live', 'interface', 'source@network', 'mac@address', 'address@bus')),
    ];
    const before = await places();
    const reversed = { disks: vm.spec.disks.toReversed(), interfaces: vm.spec.interfaces.toReversed() };
    expect(await vm.write(reversed).plan()).toEqual([]);

    const kept = ({ name }) => !['d2', 'd3', 'scsi', 'third'].includes(name);
    await vm.apply({ disks: vm.spec.disks.filter(kept), interfaces: vm.spec.interfaces.filter(kept) });
    expect(await places()).toEqual(before.filter((place) => !/d2.raw|d3.raw|scsi.raw|^dmz/.test(place)));
    await vm.guest.reports(({ disks, nics }) =>
      expect([Object.keys(disks).length, nics.length]).toEqual([5, 2]),
    );
  });

  it('inserts, changes and ejects a CD-ROM', async () => {
    const drive = (path?: string) => ({
      disks: vm.spec.disks.map((disk) => (disk.name === 'cd' ? { ...disk, path } : disk)),
    });
    for (const label of ['one', 'two']) {
      const path = await host.write(`${label}.iso`, label.padEnd(2 ** 20));
      expect(await vm.edit(drive(path))).toEqual({ 'disks[cd].source': 'live' });
      await eventually(async () => expect(await vm.guest.shell('head -c 3 /dev/sr0')).toBe(label));
    }
    await vm.apply(drive());
    await eventually(() => expect(vm.guest.shell('head -c 3 /dev/sr0')).rejects.toThrow('No medium'));
  });

  it('sets I/O limits, CPU tuning and texts, and lifts them when they are no longer named', async () => {
    const plain = { disks: vm.spec.disks, cpu: vm.spec.cpu, title: undefined, description: undefined };
    const effects = await vm.edit({
      disks: plain.disks.map((disk) =>
        disk.name === 'root' ? { ...disk, ioLimits: { totalIops: 300, readBytes: '1Mi' } } : disk,
      ),
      cpu: { ...plain.cpu, shares: 512, quota: 90_000, period: 50_000, pinning: [{ vcpu: 0, cpuset: '0' }] },
      title: 'Web <1>',
      description: 'Line one\n& two',
    });
    expect(Object.values(effects)).toEqual(Array(8).fill('live'));
    const limits = () => vm.virsh('blkdeviotune', 'vda', '--live');
    const scheduler = () => vm.virsh('schedinfo', '--live');
    expect(await limits()).toMatch(/read_bytes_sec : 1048576[\s\S]*total_iops_sec : 300/);
    expect(await scheduler()).toMatch(/cpu_shares +: 512\nvcpu_period +: 50000\nvcpu_quota +: 90000/);
    expect(await vm.both('cputune/vcpupin@cpuset')).toEqual(['0', '0']);
    expect(await vm.both('description')).toEqual(['Line one\n& two', 'Line one\n& two']);

    await vm.apply(plain);
    expect(await limits()).not.toMatch(/: [1-9]/);
    expect(await scheduler()).toMatch(
      /cpu_shares +: (100|1024)\nvcpu_period +: 100000\nvcpu_quota +: (-1|\d{14})/,
    );
    expect(await vm.both('title')).toEqual([undefined, undefined]);
  });

  it('pulls the cable of an interface, and moves it to another network', async () => {
    const others = vm.spec.interfaces.filter(({ name }) => name !== 'first');
    const first = (fields) => ({ interfaces: [{ name: 'first', network: 'lan', ...fields }, ...others] });
    const carrierIs = (value) =>
      eventually(async () => expect(await vm.guest.shell('cat /sys/class/net/eth0/carrier')).toBe(value));
    expect(await vm.edit(first({ link: 'down' }))).toEqual({ 'interfaces[first].link': 'live' });
    await carrierIs('0');
    await vm.apply(first({ network: 'dmz' }));
    await carrierIs('1');
    const [cable] = await vm.devices('live', 'interface', 'source@network', 'source@bridge', 'target@dev');
    const [network, bridge, tap] = cable.split(' ');
    expect(network).toBe('dmz');
    expect(await host.exec(['ip', 'link', 'show', tap])).toContain(`master ${bridge}`);
  });
});

it('is saved and restored with all that was plugged in, and with nothing else to do', async () => {
  await vm.apply({ memory: { size: '384Mi', max: '1Gi' } });
  const before = await memoryIs(384);
  await vm.apply({ state: 'Saved' });
  expect(await vm.edit({ state: undefined })).toEqual({ state: 'live' });
  expect(await vm.guest.shell('cat /proc/sys/kernel/random/boot_id; nproc')).toBe(
    `${before.boot}\n${before.cpus}`,
  );
  runId = await vm.virsh('domid');
  await vm.apply({ memory: { size: '256Mi', max: '1Gi' } });
  await memoryIs(256);
});

describe('a change by hand', () => {
  it('is reported while the Domain is suspended, and then put back in the guest and the definition', async () => {
    await vm.apply({ title: 'Web' });
    const before = await vm.guest.reports();
    const [mac] = await vm.devices('live', 'interface', 'mac@address');
    const both = ['--live', '--config'];
    await vm.virsh('setvcpus', '2', '--config');
    await vm.virsh('setmem', '200M', '--live');
    await vm.virsh('desc', '--title', 'Mine', ...both);
    await vm.virsh('attach-disk', await image(host, 'stray.raw', 20), 'vdz', ...both);
    await vm.virsh('detach-interface', 'network', '--mac', mac, '--live');
    await vm.virsh('detach-disk', 'vda', '--config');
    await vm.guest.reports(({ disks, memkb }) => {
      expect(Object.values(disks)).toContain(20 * 1024);
      expect(memkb).toBe(bootMemory - 56 * 1024);
    });

    await vm.write({ suspend: true }).run('apply');
    expect(await vm.both('title')).toEqual(['Mine', 'Mine']);
    expect((await vm.status()).conditions[0].message).toMatch(/suspended.*cpu\.count/);

    await vm.apply({ suspend: undefined });
    await vm.guest.reports((report) =>
      expect({ ...report, nics: report.nics.toSorted() }).toEqual({
        ...before,
        nics: before.nics.toSorted(),
      }),
    );
    expect(await vm.both('title')).toEqual(['Web', 'Web']);
    const places = (scope) => vm.devices(scope, 'disk', 'target@dev', 'source@file', 'address@bus');
    expect(await places('stored')).toEqual(await places('live'));
  });

  it('is no drift where it is the overlay of a snapshot', async () => {
    const overlay = `${host.dir}/backup-tmp`;
    const others = (await vm.devices('live', 'disk', 'target@dev')).filter((target) => target !== 'vda');
    const specs = [`vda,file=${overlay}`, ...others.map((target) => `${target},snapshot=no`)];
    await vm.virsh(
      'snapshot-create-as',
      '--disk-only',
      '--no-metadata',
      ...specs.flatMap((s) => ['--diskspec', s]),
    );
    expect(await vm.edit({ title: 'After the snapshot' })).toEqual({ title: 'live' });
    expect(await vm.devices('stored', 'disk', 'target@dev', 'source@file')).toContain(`vda ${overlay}`);
    await vm.virsh('blockcommit', 'vda', '--active', '--pivot');
    await vm.project.expectConverged();
  });
});

it('needs no call and no restart after all that, even once libvirtd has been restarted', async () => {
  await host.restartDaemon();
  const wire = await Wire.to(host);
  const again = new Machine(host, 'web', { ...vm.spec, onRestartRequired: 'Restart' }, wire);
  again.others = vm.others;
  expect(await again.apply()).toEqual([]);
  expect(wire.changes).toEqual([]);
});
