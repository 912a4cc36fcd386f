import type { HostDeviceSpec } from '../../../api/kinds/domain/host-devices.js';
import { type Element, findAll, read } from '../../../xml/tree.js';
import { type Fields, readBindings } from '../../import/fields.js';
import { remainingXml } from '../../import/remainder.js';
import { pciSourceOf, respell, usbIdOf } from './names.js';
import { BINDINGS, renderEntry } from './render.js';

/** Gives every `<hostdev>` an entry, with what its fields cannot say in its own `xml`. Respells them in place. */
export function importHostDevices(document: Element, fields: Fields): void {
  const counts = new Map<string, number>();
  const hostDevices = findAll(document, 'devices/hostdev').map((device, index) => {
    respell(device);
    const type = device.attributes.type ?? 'device';
    counts.set(type, (counts.get(type) ?? -1) + 1);
    const entry = { name: `${type}${counts.get(type)}`, ...typedFields(device) } as HostDeviceSpec;
    const xml = remainingXml(device, renderEntry(entry, index, entry.pci?.address));
    return { ...entry, ...(xml !== undefined && { xml }) };
  });
  if (hostDevices.length > 0) fields.hostDevices = hostDevices;
}

function typedFields(device: Element): Fields {
  const [vendor, product] = usbIdOf(device)?.split(':') ?? [];
  const address = pciSourceOf(device);
  const uuid = read(device, 'source/address@uuid');
  if (vendor) {
    // It is what libvirt prints where nothing was said, and means nothing for USB.
    if (device.attributes.managed === 'no') delete device.attributes.managed;
    return readBindings(device, BINDINGS.usb ?? [], { usb: { vendor, product } });
  }
  if (address) return { pci: { address, ...(device.attributes.managed !== 'yes' && { managed: false }) } };
  const { model } = device.attributes;
  return uuid ? { mdev: { uuid, ...(model !== 'vfio-pci' && { model }) } } : {};
}
