import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  addressElement,
  fullAddress,
  pciAddressOf,
} from '../../../src/resources/domain/host-devices/names.ts';
import { kinds } from '../../../src/resources/index.ts';
import { loadPaths } from '../../../src/sources/directory/index.ts';
import { vm } from './rig.ts';

async function problemsOf(...manifests: object[]) {
  const stdin = Readable.from([Buffer.from(manifests.map((entry) => JSON.stringify(entry)).join('\n---\n'))]);
  const { problems } = await loadPaths(['-'], { kinds, stdin });
  return problems.map(({ object, field, message }) => `${object} ${field}: ${message}`);
}

const usb = { vendor: 'f00d', product: '0001' };
const pci = { address: 'e1:00.0' };

describe('validating host devices', () => {
  it.each([
    [{}, '[0]: needs usb, pci or mdev'],
    [{ usb, pci }, '[0].pci: cannot be used with usb'],
    [{ pci, optional: true }, '[0].optional: is only for usb'],
    [{ pci: {} }, '[0].pci: needs address, id or serial'],
    [{ pci: { ...pci, serial: 'SN1' } }, '[0].pci.serial: cannot be used with address'],
    [{ pci: { address: 'e1:20.0' } }, '[0].pci.address: "e1:20.0" must match'],
    [{ usb: { vendor: 1050, product: '0001' } }, '[0].usb.vendor: must'],
    [{ usb, xml: '<hostdev type="pci"/>' }, '[0].xml: @type clashes with usb'],
    [{ usb, xml: '<disk/>' }, '[0].xml: the top element must be <hostdev>'],
  ])('refuses %j', async (entry, problem) => {
    expect(await problemsOf(vm([{ name: 'a', ...entry }]))).toEqual([
      expect.stringContaining(`spec.hostDevices${problem}`),
    ]);
  });

  it.each([
    [{ usb }, { usb: { vendor: '0xF00D', product: '0001' } }, 'USB device f00d:0001'],
    [{ pci }, { pci: { address: '0000:E1:00.0' } }, 'PCI device at 0000:e1:00.0'],
    [{ pci: { id: 'f00d:1000' } }, { pci: { id: '0xF00D:0x1000' } }, 'PCI device f00d:1000'],
  ])('refuses two Domains that ask for %j', async (first, second, what) => {
    expect(
      await problemsOf(vm([{ name: 'a', ...first }]), vm([{ name: 'b', ...second }], {}, 'other')),
    ).toEqual([
      `Domain/vm spec.hostDevices[0]: the ${what} is also claimed by Domain/other`,
      `Domain/other spec.hostDevices[0]: the ${what} is also claimed by Domain/vm`,
    ]);
  });

  it('lets Domains that take turns name one device', async () => {
    const turns = ['Running', 'Stopped', 'Manual'].map((state) =>
      vm([{ name: 'a', pci }], { state }, state.toLowerCase()),
    );
    expect(await problemsOf(...turns)).toEqual([]);
  });

  it('reads back every PCI address that it writes', () => {
    const address = fc
      .stringMatching(/^([0-9a-fA-F]{4}:)?[0-9a-fA-F]{2}:[01][0-9a-fA-F]\.[0-7]$/)
      .map(fullAddress);
    fc.assert(
      fc.property(address, (text) => pciAddressOf((name) => addressElement(text).attributes[name]) === text),
      { seed: 5 },
    );
  });
});
