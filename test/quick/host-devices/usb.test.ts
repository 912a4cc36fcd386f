import { describe, expect, it } from 'vitest';
import { eventually } from '../../support/eventually.ts';
import { usbNode } from '../../support/node-devices.ts';
import { Rig, vm } from './rig.ts';

const key = { name: 'key', usb: { vendor: 'F00D', product: '0x0001' } };
const optionalKey = { ...key, optional: true };
const keyAt = (device: number, port = 1) => usbNode(`usb_1_${port}`, 'f00d:0001', device);
const attachedAt = (device: number) => ({
  name: 'key',
  state: 'Attached',
  address: `bus 1 device ${device}`,
});

describe('an optional USB device', () => {
  it('blocks no start while it is absent, and is attached each time that it is plugged in', async () => {
    const rig = new Rig(usbNode('usb_usb1', '1d6b:0002', 1));
    const { shows } = rig.watch([vm([optionalKey])]);
    await shows({ name: 'key', state: 'Absent' });
    expect(await rig.devices('live')).toEqual(['usb 0x0001 yes']);
    for (const number of [4, 5, 5]) {
      rig.host.plugDevice(keyAt(number));
      await shows(attachedAt(number));
      expect(await rig.devices('live')).toEqual([`usb 0x0001 1 ${number}`]);
      rig.host.unplugDevice('usb_1_1');
      await shows({ name: 'key', state: 'Absent' });
      await eventually(async () => expect(await rig.devices('live')).toEqual([]));
    }
    expect(rig.host.guest('vm').boots).toBe(1);
    expect(await rig.devices('stored')).toEqual(['usb 0x0001']);
  });

  it('is followed to a new address while the guest still has the old one', async () => {
    const rig = new Rig(keyAt(4));
    await rig.apply(vm([optionalKey]));
    rig.host.unplugDevice('usb_1_1');
    rig.host.plugDevice(keyAt(9, 2));
    expect(await rig.devices('live')).toEqual(['usb 0x0001 1 4']);
    expect((await rig.apply(vm([optionalKey]))).changes).toEqual([
      'domains.detachDevice',
      'domains.attachDevice',
    ]);
    expect(await rig.devices('live')).toEqual(['usb 0x0001 1 9']);
    expect((await rig.apply(vm([optionalKey]))).changes).toEqual([]);
  });

  it('is attached after a run that failed between the detach and the attach', async () => {
    const rig = new Rig();
    await rig.apply(vm([optionalKey]));
    rig.host.plugDevice(keyAt(4));
    rig.host.failNext('domains.attachDevice', new Error('cut'));
    await rig.apply(vm([optionalKey]));
    await rig.apply(vm([optionalKey]));
    expect(await rig.devices('live')).toEqual(['usb 0x0001 1 4']);
  });

  it('calls for no restart when it is added in its absence, and leaves the host alone from then on', async () => {
    const rig = new Rig();
    await rig.apply(vm([]));
    const added = vm([optionalKey], { onRestartRequired: 'Restart' });
    expect((await rig.apply(added)).says()).toBe('Ready');
    expect([await rig.devices('stored'), await rig.devices('live')]).toEqual([['usb 0x0001'], []]);
    expect((await rig.apply(added)).changes).toEqual([]);
    expect(rig.host.guest('vm').boots).toBe(1);
  });
});

describe('a USB device', () => {
  it('keeps the guest from starting, by name, until it is plugged in', async () => {
    const rig = new Rig(usbNode('usb_1_3', 'f00d:0002', 2));
    const { says } = await rig.apply(vm([key]));
    expect(says()).toBe(
      'Reconciling DependencyMissing: hostDevices[key]: the host has no USB device f00d:0001',
    );
    expect(rig.host.changes).not.toContain('domains.start');
    const { shows } = rig.watch([vm([key])]);
    rig.host.plugDevice(keyAt(4));
    await shows(attachedAt(4));
  });

  it('that is missing keeps a guest from being restarted, and not from being stopped', async () => {
    const rig = new Rig(keyAt(4));
    await rig.apply(vm([key]));
    rig.host.unplugDevice('usb_1_1');
    const edited = await rig.apply(vm([key], { cpu: { count: 2 }, onRestartRequired: 'Restart' }));
    expect(edited.says()).toMatch(/DependencyMissing.*RestartRequired.*cpu\.count/);
    expect(rig.host.guest('vm')).toMatchObject({ boots: 1, state: { state: 'running' } });
    expect((await rig.apply(vm([key], { state: 'Stopped' }))).says()).toBe('Ready');
    expect(rig.host.guest('vm').state.state).toBe('shutoff');
  });

  it('with a twin is refused by name, unless the guest has one of them already', async () => {
    const rig = new Rig(keyAt(4), keyAt(5, 2));
    expect((await rig.apply(vm([key]))).says()).toBe(
      'Stalled Ambiguous: hostDevices[key]: the host has more than one USB device f00d:0001: bus 1 device 4, bus 1 device 5. Unplug all but one',
    );
    rig.host.unplugDevice('usb_1_1');
    await rig.apply(vm([key]));
    rig.host.plugDevice(keyAt(6));
    const { says, changes } = await rig.apply(vm([key]));
    expect([says(), changes, await rig.devices('live')]).toEqual(['Ready', [], ['usb 0x0001 1 5']]);
  });

  it('is told from its twin by an address in xml', async () => {
    const rig = new Rig(keyAt(4), keyAt(5, 2));
    const pinned = (device: string) => ({
      ...key,
      name: `key${device}`,
      xml: `<hostdev><source><address bus="0x1" device="${device}"/></source></hostdev>`,
    });
    await rig.apply(vm([pinned('4')]));
    expect((await rig.apply(vm([pinned('4'), pinned('5')]))).says()).toBe('Ready');
    expect(await rig.devices('live')).toEqual(['usb 0x0001 1 4', 'usb 0x0001 1 5']);
    await rig.apply(vm([pinned('5')]));
    expect(await rig.devices('live')).toEqual(['usb 0x0001 1 5']);
  });

  it('is not taken from a guest on a host that lists no USB at all', async () => {
    const rig = new Rig(keyAt(4));
    await rig.apply(vm([optionalKey]));
    rig.host.unplugDevice('usb_1_1');
    expect((await rig.apply(vm([optionalKey]))).changes).toEqual([]);
  });

  it('stays attached when it is renamed or made optional', async () => {
    const rig = new Rig(keyAt(4));
    await rig.apply(vm([key]));
    const { says, changes } = await rig.apply(vm([{ ...optionalKey, name: 'token' }]));
    expect(says()).toBe('Ready');
    expect(changes.filter((call) => call.endsWith('Device'))).toEqual([]);
  });

  it('is freed from the address in a definition that was copied from the running guest', async () => {
    const rig = new Rig(keyAt(4));
    await rig.apply(vm([key]));
    const { domains } = rig.host.direct;
    await domains.define((await domains.xml(await rig.ref(), 'live')).replace(/ id=["']\d+["']/, ''));
    const { says, changes } = await rig.apply(vm([key]));
    expect([says(), await rig.devices('stored')]).toEqual(['Ready', ['usb 0x0001']]);
    expect(changes.filter((call) => call.endsWith('Device'))).toEqual([]);
  });
});
