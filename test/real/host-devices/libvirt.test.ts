import { describe, expect, it } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { parse } from '../../../src/xml/parse.ts';
import { findAll, read } from '../../../src/xml/tree.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { checkGrammar } from '../../support/libvirt-xml.ts';
import { mdevNode, pciNode, usbNode } from '../../support/node-devices.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';

// Every device here is made up. No real one is ever taken from the machine that runs the tests.
const host = useHost();
const UUID = '4b20d080-1b54-4048-85b3-a6a62d165c01';
const key = { name: 'key', usb: { vendor: 'f00d', product: '0001' } };
const vm = (name: string, hostDevices: object[], more = {}) =>
  manifest('Domain', name, { memory: { size: '64Mi' }, hostDevices, ...more });
const hostdevs = (xml: string) => findAll(parse(xml), 'devices/hostdev');

describe('host devices under QEMU', () => {
  it('of every sort fit the grammar, are defined, stay quiet, and are repaired', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire, ['--owner', 'sorts']);
    const scsi = (unit: number) =>
      `<hostdev mode="subsystem" type="scsi"><source><adapter name="scsi_host99"/><address bus="0" target="0" unit="${unit}"/></source></hostdev>`;
    const all = [
      { ...key, optional: true },
      { name: 'gpu', pci: { address: 'E1:00.0' }, xml: '<hostdev><rom bar="off"/></hostdev>' },
      { name: 'sound', pci: { address: '0000:e1:00.1', managed: false } },
      { name: 'vgpu', mdev: { uuid: UUID } },
      { name: 'tape', xml: scsi(0) },
      { name: 'changer', xml: scsi(1) },
    ];
    await project.apply([vm('sorts', all, { state: 'Stopped' })]);
    const defined = await host.virsh('dumpxml', 'sorts');
    await checkGrammar(defined);
    const at = ['@type', '@managed', 'source@startupPolicy', 'source/address@function', '@model', 'rom@bar'];
    expect(
      hostdevs(defined).map((device) => at.flatMap((path) => read(device, path) ?? []).join(' ')),
    ).toEqual(['usb no optional', 'pci yes 0x0 off', 'pci no 0x1', 'mdev no vfio-pci', 'scsi no', 'scsi no']);
    await host.restartDaemon();
    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);

    const imported = await virtloop(['import', 'Domain/sorts', '--connect', host.uri]);
    const { hostDevices, xml = '' } = parseYaml(imported.stdout).spec;
    expect(hostDevices.map(({ xml: _, ...entry }: any) => entry)).toEqual([
      { name: 'usb0', usb: key.usb, optional: true },
      { name: 'pci0', pci: { address: '0000:e1:00.0' } },
      { name: 'pci1', pci: { address: '0000:e1:00.1', managed: false } },
      { name: 'mdev0', mdev: { uuid: UUID } },
      { name: 'scsi0' },
      { name: 'scsi1' },
    ]);
    expect(xml).not.toContain('hostdev');
    await host.virsh('undefine', 'sorts');
    await new Project(host, ['--owner', 'sorts']).write(imported.stdout).apply();
    expect(hostdevs(await host.virsh('dumpxml', 'sorts'))).toEqual(hostdevs(defined));
    await host.virsh('undefine', 'sorts');
    await project.apply();

    await host.virshXml(scsi(2), 'attach-device', 'sorts', '--config');
    const [change] = await project.plan([vm('sorts', all.slice(0, 3), { state: 'Stopped' })]);
    expect(change.fields).toContainEqual({
      field: 'hostDevices[vgpu]',
      from: `mediated device ${UUID}`,
      effect: 'live',
    });
    await project.apply();
    expect(hostdevs(await host.virsh('dumpxml', 'sorts'))).toEqual(hostdevs(defined).slice(0, 3));
  });

  it('do not start a guest without a device that it needs', async () => {
    const project = new Project(host, ['--owner', 'needs']);
    const { output } = await project.apply([vm('needs', [key])], { code: 1 });
    expect(output).toContain('hostDevices[key]: the host has no USB device f00d:0001');
    expect(await host.virsh('domstate', 'needs', '--reason')).toContain('shut off (unknown)');
  });

  it('start a guest without an optional USB device, and take its entry out live', async () => {
    // libvirt sees a USB bus with nothing on it, whatever this machine has.
    await host.exec(['sh', '-c', 'mount -t tmpfs tmpfs /sys/bus && mkdir -p /sys/bus/usb/devices']);
    const project = new Project(host, ['--owner', 'optional']);
    await project.apply([vm('optional', [{ ...key, optional: true }])]);
    expect(await host.virsh('dumpxml', 'optional')).toContain(
      "<source startupPolicy='optional' missing='yes'>",
    );
    await project.expectConverged();
    const id = await host.virsh('domid', 'optional');
    await project.apply([vm('optional', [])]);
    expect(hostdevs(await host.virsh('dumpxml', 'optional'))).toEqual([]);
    expect(await host.virsh('domid', 'optional')).toBe(id);
  });
});

describe("host devices on libvirt's test driver", () => {
  it('are found by id and by the serial number in their Vital Product Data', async () => {
    const devices = [
      pciNode('0000:e1:00.0', 'f00d:1000', { serial: 'SN1' }),
      pciNode('0000:e2:00.0', 'f00d:1000', { serial: 'SN2' }),
      pciNode('0000:e3:00.0', 'f00d:3000'),
      usbNode('usb_1_1', 'f00d:0001', 4),
      mdevNode(UUID),
    ];
    const node = await host.write('node.xml', `<node>${devices.join('')}</node>`);
    const project = new Project({ uri: host.uriOf('test', node.slice(1)) });
    const all = [
      { name: 'nic', pci: { serial: 'SN2' } },
      { name: 'gpu', pci: { id: 'f00d:3000' } },
      { name: 'vgpu', mdev: { uuid: UUID } },
      key,
    ];
    // A host that is read from a file lasts for one connection, so the run itself must tell what it saw.
    const { stdout } = await project.apply([vm('found', all)], { flags: ['-o', 'json'] });
    expect(JSON.parse(stdout).items[0].status.hostDevices).toEqual([
      { name: 'nic', state: 'Attached', address: '0000:e2:00.0' },
      { name: 'gpu', state: 'Attached', address: '0000:e3:00.0' },
      { name: 'vgpu', state: 'Attached' },
      { name: 'key', state: 'Attached', address: 'bus 1 device 4' },
    ]);
    const { output } = await project.apply([vm('found', [{ name: 'nic', pci: { id: 'f00d:1000' } }])], {
      code: 1,
    });
    expect(output).toContain(
      'hostDevices[nic]: the host has more than one PCI device f00d:1000: 0000:e1:00.0, 0000:e2:00.0',
    );
  });

  it('are looked for again when libvirt tells of a new device', async () => {
    const wire = await Wire.to(host);
    const uri = host.uriOf('test', 'default');
    const project = new Project({ uri: wire.uri.replace('qemu', 'test').replace('/system', '/default') });
    const watch = project.write([vm('events', [{ ...key, optional: true }])]).start('watch');
    await eventually(async () =>
      expect(await host.virsh('--connect', uri, 'domstate', 'events')).toBe('running'),
    );
    await eventually(() => expect(watch.seen.stderr).toContain('Ready'));
    wire.reset();
    // A virtual HBA is the one device that this driver can make appear.
    const hba = `<device><parent>scsi_host1</parent><capability type='scsi_host'><capability type='fc_host'><wwnn>2000000000000001</wwnn><wwpn>1000000000000001</wwpn></capability></capability></device>`;
    await host.virsh('--connect', uri, 'nodedev-create', await host.write('hba.xml', hba));
    await eventually(() => expect(wire.calls.join()).toMatch(/nodeDevice\.list/), 20_000);
    expect(wire.changes).toEqual([]);
  });
});
