import type { HostDeviceSpec, PciSpec } from '../../../api/kinds/domain/host-devices.js';
import { type Element, element, find, read } from '../../../xml/tree.js';

/** The parts of a PCI address, and how many hexadecimal digits libvirt prints of each. */
const PCI_DIGITS = { domain: 4, bus: 2, slot: 2, function: 1 };

function hex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, '0');
}

/** `1050:0407`, however the two halves are spelt. */
export function idOf(vendor = '', product = ''): string {
  return [vendor, product].map((half) => hex(Number.parseInt(half, 16), 4)).join(':');
}

/** `0000:01:00.0`, from numbers in decimal or with `0x`. */
export function pciAddressOf(partOf: (name: string) => string | undefined): string {
  const [domain, bus, slot, func] = Object.entries(PCI_DIGITS).map(([name, digits]) =>
    hex(Number(partOf(name) ?? 0), digits),
  );
  return `${domain}:${bus}:${slot}.${func}`;
}

export function fullAddress(address: string): string {
  return address.toLowerCase().replace(/^(?=..:)/, '0000:');
}

export function addressElement(address: string): Element {
  const parts = address.split(/[:.]/);
  return element(
    'address',
    Object.fromEntries(Object.keys(PCI_DIGITS).map((name, index) => [name, `0x${parts[index]}`])),
  );
}

/** Undefined unless the `<hostdev>` is a PCI device. */
export function pciSourceOf(device: Element | undefined): string | undefined {
  const address = device?.attributes.type === 'pci' ? find(device, 'source/address') : undefined;
  return address && pciAddressOf((name) => address.attributes[name]);
}

/** Undefined unless the `<hostdev>` is a USB device that is given by vendor and product. */
export function usbIdOf(device: Element | undefined): string | undefined {
  const vendor = read(device, 'source/vendor@id');
  return vendor && idOf(vendor, read(device, 'source/product@id'));
}

/** `bus 1 device 4`. The host gives a USB device a new number each time that it is plugged in. */
export function usbAddressOf(bus: string | undefined, device: string | undefined): string {
  return `bus ${Number(bus)} device ${Number(device)}`;
}

export function usbSourceOf(device: Element | undefined): string | undefined {
  const address = device?.attributes.type === 'usb' ? find(device, 'source/address') : undefined;
  return address && usbAddressOf(address.attributes.bus, address.attributes.device);
}

export function describePci({ address, id, serial, function: func }: PciSpec): string {
  const marks = [
    address && `at ${fullAddress(address)}`,
    id && idOf(...id.split(':')),
    serial && `with the serial number ${serial}`,
    func !== undefined && `(function ${func})`,
  ];
  return ['PCI device', ...marks].filter(Boolean).join(' ');
}

/** What an entry asks for, in the same words however it is spelt. Undefined for one that has only `xml`. */
export function describeEntry({ usb, pci, mdev }: HostDeviceSpec): string | undefined {
  if (usb) return `USB device ${idOf(usb.vendor, usb.product)}`;
  return pci ? describePci(pci) : mdev && `mediated device ${mdev.uuid.toLowerCase()}`;
}

/** Spells what tells a `<hostdev>` from others as libvirt will print it back, in place. */
export function respell(device: Element): void {
  const pci = pciSourceOf(device);
  const address = find(device, 'source/address')?.attributes;
  if (pci && address) Object.assign(address, addressElement(pci).attributes);
  if (address?.uuid) address.uuid = address.uuid.toLowerCase();
  for (const id of [find(device, 'source/vendor'), find(device, 'source/product')]) {
    if (id?.attributes.id) id.attributes.id = `0x${hex(Number(id.attributes.id), 4)}`;
  }
  for (const key of device.attributes.type === 'usb' ? ['bus', 'device'] : []) {
    if (address?.[key]) address[key] = String(Number(address[key]));
  }
}
