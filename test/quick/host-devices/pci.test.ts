import { describe, expect, it } from 'vitest';
import { mdevNode, pciName, pciNode, usbNode } from '../../support/node-devices.ts';
import { Rig, vm } from './rig.ts';

const UUID = '4b20d080-1b54-4048-85b3-a6a62d165c01';
const card = (pci: object, name = 'card') => ({ name, pci });
const at = (bus: string, func = 0) => `pci 0x0000 0x${bus} 0x00 0x${func}`;
const stray = `<hostdev mode='subsystem' type='pci'><source><address domain='0x0000' bus='0xe9' slot='0x00' function='0x0'/></source></hostdev>`;

describe('the list of host devices', () => {
  it('is plugged into a running guest and out of it, with no restart', async () => {
    const rig = new Rig(
      usbNode('usb_1_1', 'f00d:0001', 4),
      pciNode('0000:e1:00.0', 'f00d:1000'),
      pciNode('0000:e2:00.0', 'f00d:2000'),
      pciNode('0000:e3:00.0', 'f00d:3000', { serial: 'SN1' }),
      mdevNode(UUID),
    );
    const all = [
      { name: 'key', usb: { vendor: 'f00d', product: '0001' } },
      card({ address: 'E1:00.0' }, 'a'),
      card({ id: 'F00D:2000' }, 'b'),
      card({ serial: 'SN1' }, 'c'),
      { name: 'vgpu', mdev: { uuid: UUID.toUpperCase() } },
    ];
    await rig.apply(vm(undefined));
    const { says, status } = await rig.apply(vm(all));
    expect(says()).toBe('Ready');
    expect(status().hostDevices.map(({ state }: any) => state)).toEqual(all.map(() => 'Attached'));
    expect(await rig.devices('live')).toEqual([
      'usb 0x0001 1 4',
      at('e1'),
      at('e2'),
      at('e3'),
      `mdev ${UUID}`,
    ]);
    expect((await rig.apply(vm(all))).changes).toEqual([]);
    expect(
      (await rig.apply(vm(all.toReversed()))).changes.filter((call) => !call.endsWith('Metadata')),
    ).toEqual([]);

    expect((await rig.apply(vm([all[2]!]))).says()).toBe('Ready');
    expect([await rig.devices('live'), await rig.devices('stored')]).toEqual([[at('e2')], [at('e2')]]);
    await rig.apply(vm(undefined));
    expect(await rig.devices('live')).toEqual([]);
    expect(rig.host.guest('vm').boots).toBe(1);
  });

  it('is whole: a device that was attached by hand goes, and one that was detached comes back', async () => {
    const rig = new Rig(pciNode('0000:e1:00.0', 'f00d:1000'));
    const wanted = vm([card({ address: 'e1:00.0' })]);
    await rig.apply(wanted);
    await rig.host.direct.domains.attachDevice(await rig.ref(), stray);
    await rig.host.direct.domains.detachDevice(await rig.ref(), stray.replace('e9', 'e1'));
    await rig.apply(wanted);
    expect(await rig.devices('live')).toEqual([at('e1')]);
  });

  it('leaves the devices of an adopted domain alone until it is named', async () => {
    const rig = new Rig();
    const { domains } = rig.host.direct;
    await domains.define(
      `<domain type='qemu'><name>vm</name><memory>65536</memory><os><type>hvm</type></os><devices>${stray}</devices></domain>`,
    );
    await domains.start(await rig.ref());
    await rig.apply(vm(undefined, { adopt: true }));
    expect(await rig.devices('live')).toEqual([at('e9')]);
    await rig.apply(vm([], { adopt: true }));
    expect(await rig.devices('live')).toEqual([]);
  });

  it('names an edit that waits for a restart', async () => {
    const rig = new Rig(pciNode('0000:e1:00.0', 'f00d:1000'));
    await rig.apply(vm([card({ address: 'e1:00.0' })]));
    const edited = {
      ...card({ address: 'e1:00.0', managed: false }),
      xml: '<hostdev><rom bar="off"/></hostdev>',
    };
    const { says } = await rig.apply(vm([edited]));
    expect(says()).toMatch(
      /RestartRequired.*hostDevices\[card\]\.pci\.managed.*hostDevices\[card\]\.xml:rom@bar/,
    );
  });

  it.each([
    [card({ address: 'e7:00.0' }), 'PCI device at 0000:e7:00.0'],
    [card({ id: 'f00d:7000' }), 'PCI device f00d:7000'],
    [card({ serial: 'SN7', function: 1 }), 'PCI device with the serial number SN7 (function 1)'],
    [{ name: 'card', mdev: { uuid: UUID } }, `mediated device ${UUID}`],
  ])('says which device is missing: %j', async (entry, what) => {
    const rig = new Rig(pciNode('0000:e1:00.0', 'f00d:1000', { serial: 'SN7' }));
    const { says, changes } = await rig.apply(vm([entry]));
    expect(says()).toBe(`Reconciling DependencyMissing: hostDevices[card]: the host has no ${what}`);
    expect(changes).not.toContain('domains.start');
  });
});

describe('a PCI device that is searched for', () => {
  const bySerial = card({ serial: 'SN1' });
  const byId = card({ id: 'f00d:1000' });

  it('needs a function where the card has several, and is never one of its virtual functions', async () => {
    const rig = new Rig(
      ...[0, 1].map((func) => pciNode(`0000:e1:00.${func}`, 'f00d:1000', { serial: 'SN1' })),
      pciNode('0000:e1:01.1', 'f00d:1001', { serial: 'SN1', virtual: true }),
    );
    expect((await rig.apply(vm([bySerial]))).says()).toMatch(
      /^Stalled Ambiguous: hostDevices\[card\]: .* SN1: 0000:e1:00.0, 0000:e1:00.1\. Choose/,
    );
    await rig.apply(vm([card({ serial: 'SN1', function: 1 })]));
    expect(await rig.devices('live')).toEqual([at('e1', 1)]);
  });

  it('stays the same card when a twin is added', async () => {
    const rig = new Rig(pciNode('0000:e2:00.0', 'f00d:1000'));
    await rig.apply(vm([byId]));
    rig.host.plugDevice(pciNode('0000:e1:00.0', 'f00d:1000'));
    const { says, changes } = await rig.apply(vm([byId]));
    expect([says(), changes]).toEqual(['Ready', []]);
  });

  it('is followed to another slot, and the card that takes its place is never passed through', async () => {
    const rig = new Rig(pciNode('0000:e1:00.0', 'f00d:1000', { serial: 'SN1' }));
    const stopped = vm([bySerial], { state: 'Stopped' });
    await rig.apply(stopped);
    rig.host.unplugDevice(pciName('0000:e1:00.0'));
    expect((await rig.apply(stopped)).changes).toEqual([]);
    rig.host.plugDevice(pciNode('0000:e1:00.0', 'f00d:1000', { serial: 'SN2' }));
    expect((await rig.apply(stopped)).says()).toMatch(/DependencyMissing: hostDevices\[card\]/);
    expect(await rig.devices('stored')).toEqual([]);
    rig.host.plugDevice(pciNode('0000:e5:00.0', 'f00d:1000', { serial: 'SN1' }));
    await rig.apply(vm([bySerial]));
    expect(await rig.devices('live')).toEqual([at('e5')]);
  });

  it('stays in a running guest while its serial number cannot be read', async () => {
    const rig = new Rig(pciNode('0000:e1:00.0', 'f00d:1000', { serial: 'SN1' }));
    await rig.apply(vm([bySerial]));
    rig.host.plugDevice(pciNode('0000:e1:00.0', 'f00d:1000'));
    const { says, changes } = await rig.apply(vm([bySerial]));
    expect([says(), changes]).toEqual(['Ready', []]);
  });

  it('is refused where another Domain asks for it in other words', async () => {
    const rig = new Rig(pciNode('0000:e1:00.0', 'f00d:1000'));
    const { says } = await rig.apply(vm([byId]), vm([card({ address: 'e1:00.0' }, 'gpu')], {}, 'other'));
    expect(says()).toBe(
      'Stalled Conflict: hostDevices[card]: the PCI device f00d:1000 is also claimed by hostDevices[gpu] of Domain/other',
    );
    expect([await rig.devices('stored'), await rig.devices('live', 'other')]).toEqual([[], [at('e1')]]);
  });
});
