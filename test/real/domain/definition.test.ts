import { describe, expect, it } from 'vitest';
import { read } from '../../../src/xml/tree.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { checkGrammar, withoutRecord } from '../../support/libvirt-xml.ts';
import { manifest } from '../../support/virtloop.ts';
import { image, isolated, Machine } from './machine.ts';

// The guests here have no kernel: QEMU runs, and nothing in it answers.
const host = useHost();
const stopped = (name: string, spec: object = {}, target?: Wire) =>
  new Machine(host, name, { state: 'Stopped', ...spec }, target);
const stalled = async (vm: Machine, fields?: object) => {
  const { code, output } = await vm.write(fields).run('apply');
  expect(code, output).toBe(1);
  return output;
};

describe('a new Domain', () => {
  it('is a modern machine, made with one changing call and then checked with two reading ones', async () => {
    const wire = await Wire.to(host);
    const vm = stopped('plain', { disks: [{ name: 'root', path: await image(host, 'plain.qcow2') }] }, wire);
    const onDomains = (calls: string[]) => calls.filter((name) => name.startsWith('domain.'));
    await vm.apply();
    expect(onDomains(wire.changes)).toEqual(['domain.define']);
    wire.reset();
    await vm.apply();
    expect([wire.changes, onDomains(wire.calls)]).toEqual([[], ['domain.xml', 'domain.hasSavedState']]);

    await checkGrammar(await vm.virsh('dumpxml'));
    const stored = await vm.xml('stored');
    expect(read(stored, 'os/type@machine')).toMatch(/^pc-q35-/);
    expect([read(stored, 'features/acpi'), read(stored, 'devices/console@type')]).toEqual(['', 'pty']);
    expect(await vm.devices('stored', 'disk', '@type', 'driver@type', 'target@bus')).toEqual([
      'file qcow2 virtio',
    ]);
  });

  it('waits for a volume and a network that have no manifest, by name, and then uses those of the host', async () => {
    const vm = stopped('borrower', { disks: [{ name: 'root', volume: 'by-hand' }] });
    expect(await stalled(vm)).toContain('Volume/by-hand');
    await host.virsh('pool-create-as', 'hand', 'dir', '--target', `${host.dir}/hand`, '--build');
    await host.virsh('vol-create-as', 'hand', 'by-hand', '1M', '--format', 'qcow2');
    expect(await stalled(vm, { interfaces: [{ name: 'nic', network: 'theirs' }] })).toContain(
      'Network/theirs',
    );
    await host.virshXml('<network><name>theirs</name></network>', 'net-define');
    await vm.apply();
    expect(await vm.devices('stored', 'disk', 'source@file', 'driver@type')).toEqual([
      `${host.dir}/hand/by-hand qcow2`,
    ]);
  });
});

describe('an edit', () => {
  it('takes off the host what leaves `xml`, and leaves alone what was never named', async () => {
    const extras =
      '<devices><rng model="virtio"><backend model="builtin"/></rng></devices><qemu:commandline><qemu:arg value="-no-hpet"/></qemu:commandline>';
    const vm = stopped('extras');
    await vm.apply();
    await vm.virsh('desc', '--config', 'Written by hand');
    const before = withoutRecord(await vm.virsh('dumpxml'));
    await vm.edit({
      xml: `<domain>${extras}<memtune><hard_limit unit="GiB">1</hard_limit></memtune></domain>`,
    });
    expect(await vm.virsh('dumpxml')).toMatch(/1048576<\/hard_limit>[\s\S]*<rng[\s\S]*-no-hpet/);
    await vm.project.expectConverged();
    await vm.edit({ xml: undefined });
    expect(withoutRecord(await vm.virsh('dumpxml'))).toBe(before);
  });

  it('that libvirt rejects leaves the definition and the guest alone, and shows why', async () => {
    const vm = new Machine(host, 'rejected');
    await vm.apply();
    const before = [await vm.virsh('dumpxml'), await vm.virsh('dumpxml', '--inactive')];
    const xml = '<domain><cpu><topology sockets="3" cores="1" threads="1"/></cpu></domain>';
    expect(await stalled(vm, { title: 'New', xml })).toContain("CPU topology doesn't match");
    expect(await stalled(vm, { xml: '<domain><devices><wachdog/></devices></domain>' })).toContain('wachdog');
    expect(await stalled(vm, { xml: undefined, libvirtName: 'other' })).toContain(
      'libvirtName cannot be changed',
    );
    const uuid = '11111111-2222-3333-4444-555555555555';
    expect(await stalled(vm, { libvirtName: undefined, uuid })).toContain('uuid cannot be changed');
    expect([await vm.virsh('dumpxml'), await vm.virsh('dumpxml', '--inactive')]).toEqual(before);
    await vm.virsh('destroy');
  });

  it('that is reverted calls for no restart, also where libvirt filled in a value of its own', async () => {
    const nic = (xml?: string) => ({ interfaces: [{ name: 'lan', network: 'reverted', xml }] });
    const vm = new Machine(host, 'reverted', nic());
    vm.others = [isolated('reverted')];
    await vm.apply();
    await vm.apply(nic('<interface><target dev="tap-reverted"/></interface>'), 3);
    await vm.apply({ ...nic(), onRestartRequired: 'Restart', shutdown: { timeout: '100ms' } });
    await vm.virsh('destroy');
  });

  it('turns autostart on, and off again once it is no longer named', async () => {
    const vm = stopped('auto', { autostart: true });
    await vm.edit();
    expect(await vm.virsh('dominfo')).toMatch(/Autostart: +enable/);
    await vm.edit({ autostart: undefined });
    expect(await vm.virsh('dominfo')).toMatch(/Autostart: +disable/);
  });

  it('plugs in as many disks as there are free slots, and keeps the rest for a restart', async () => {
    const vm = new Machine(host, 'crowded');
    await vm.apply();
    const paths = await Promise.all(
      Array.from({ length: 11 }, (_, n) => host.write(`${n}.raw`, Buffer.alloc(512))),
    );
    const effects = await vm.edit({ disks: paths.map((path, n) => ({ name: `d${n}`, path })) }, 3);
    expect(Object.values(effects)).toEqual([...Array(10).fill('live'), 'restart']);
    expect([(await vm.devices('live', 'disk')).length, (await vm.devices('stored', 'disk')).length]).toEqual([
      10, 11,
    ]);
    await vm.virsh('destroy');
  });
});

describe('a guest that answers nothing', () => {
  it('keeps the Domain Reconciling over an unplug, and Stalled over a shutdown until that is forced', async () => {
    const vm = new Machine(host, 'deaf', {
      shutdown: { timeout: '1s' },
      interfaces: [{ name: 'nic', network: 'lan' }],
    });
    vm.others = [isolated('lan')];
    await vm.apply();
    const watch = vm.write({ interfaces: [] }).start('watch', '--settle', '100ms');
    await eventually(() =>
      expect(watch.seen.stderr).toContain('waiting for the guest to let go of interfaces[nic]'),
    );
    expect([await vm.devices('live', 'interface', '@type'), await vm.devices('stored', 'interface')]).toEqual(
      [['network'], []],
    );

    vm.write({ state: 'Stopped' });
    await eventually(() => expect(watch.seen.stderr).toContain('did not shut down within 1s'));
    expect(await vm.virsh('domstate')).toBe('running');
    vm.write({ shutdown: { timeout: '1s', force: true } });
    await eventually(async () => expect(await vm.virsh('domstate', '--reason')).toBe('shut off (destroyed)'));
    await watch.stop('SIGTERM');
  });
});

describe('a domain that was made by hand', () => {
  const byHand = (name: string, devices = '') => `<domain type="qemu"><name>${name}</name>
    <memory unit="MiB">128</memory><currentMemory unit="MiB">64</currentMemory><vcpu current="1">2</vcpu>
    <os><type machine="pc-i440fx-5.2">hvm</type></os><devices>${devices}</devices></domain>`;

  it('is a conflict, and is adopted while it runs with nothing changed but the record', async () => {
    const path = await image(host, 'legacy.qcow2');
    await host.virshXml('<network><name>old</name></network>', 'net-create');
    const disk = `<disk type="file"><driver type="qcow2"/><source file="${path}"/><target dev="hdb"/></disk>`;
    const nic = '<interface type="network"><source network="old"/><model type="e1000"/></interface>';
    await host.virshXml(byHand('legacy', disk + nic), 'define');
    const vm = new Machine(host, 'legacy', {
      machine: 'pc',
      cpu: { count: 1 },
      disks: [{ name: 'root', path }],
      interfaces: [{ name: 'nic', network: 'old' }],
      onRestartRequired: 'Restart',
    });
    await vm.virsh('start');
    const before = withoutRecord(await vm.virsh('dumpxml', '--inactive'));
    expect(await stalled(vm)).toContain('adopt: true');
    expect(await vm.edit({ adopt: true })).toEqual({ owner: 'live' });
    expect(withoutRecord(await vm.virsh('dumpxml', '--inactive'))).toBe(before);

    await host.virshXml(before, 'define');
    await vm.apply({ adopt: undefined });
    await vm.virsh('undefine');
    await vm.apply({ cpu: { count: 2 } });
    expect(await vm.both('vcpu')).toEqual(['2', '2']);
    expect(await vm.virsh('dominfo')).toMatch(/Persistent: +yes/);
    await vm.virsh('destroy');
  });

  it('is not ours for being a copy of one that is', async () => {
    const original = stopped('original');
    await original.apply();
    const copy = (await original.virsh('dumpxml'))
      .replace(/<uuid>.*<\/uuid>/, '')
      .replace('>original<', '>copy<');
    await host.virshXml(copy, 'define');
    expect(await stalled(stopped('copy'))).toContain('was not made by virtloop');
  });
});

it('leaves a stopped domain on the overlay of a snapshot, and puts back a disk that was swapped', async () => {
  const vm = stopped('layered', { disks: [{ name: 'root', volume: 'base' }] });
  const volume = (name: string) => manifest('Volume', name, { pool: 'layers', capacity: '1Mi' });
  vm.others = [
    manifest('StoragePool', 'layers', { type: 'dir', path: `${host.dir}/layers` }),
    volume('base'),
    volume('other'),
  ];
  await vm.apply();
  const file = async () => (await vm.devices('stored', 'disk', 'source@file'))[0].split('/').at(-1);
  await host.virshXml((await vm.virsh('dumpxml')).replace('layers/base', 'layers/other'), 'define');
  await vm.apply();
  expect(await file()).toBe('base');

  await vm.virsh('snapshot-create-as', 'first', '--disk-only');
  await vm.apply({ title: 'Edited' });
  expect(await file()).toBe('base.first');
  await vm.virsh(
    'snapshot-create-as',
    'second',
    '--diskspec',
    `vda,file=${host.dir}/elsewhere`,
    '--disk-only',
  );
  expect(await stalled(vm, { title: 'Again' })).toContain('may be an overlay');
  await vm.apply({ state: 'Running' });
  expect(await file()).toBe('elsewhere');

  await vm.apply({ disks: [{ name: 'system', volume: 'base' }] });
  await vm.apply({ disks: [{ name: 'system', volume: 'other' }] }, 3);
  await vm.apply({ disks: [{ name: 'system', volume: 'base' }] });
  expect(await vm.edit({ disks: [{ name: 'system', volume: 'base', bus: 'scsi' }] }, 3)).toEqual({
    'disks[system]': 'restart',
  });
  await vm.virsh('destroy');
  await vm.apply();
  expect(await vm.devices('live', 'disk', 'target@dev', 'source@file')).toEqual([
    `sda ${host.dir}/elsewhere`,
  ]);
  await vm.virsh('destroy');
});
