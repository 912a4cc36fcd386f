import { type Element, element, ensure, find, findAll, read, removeChildren } from '../../../xml/tree.js';
import { familyOf, MACHINE } from './machine.js';
import type { Part } from './part.js';

/** Ten to plug into, and two for the USB controller and the balloon that libvirt adds. */
const EXTRA_PORTS = 12;
const SLOTS_ON_A_PCI_BUS = 31;
const NOT_ON_PCI = new Set(['serial', 'console', 'emulator', 'graphics', 'input']);

function isPciController({ name, attributes }: Element): boolean {
  return name === 'controller' && attributes.type === 'pci';
}

function devicesOf(document: Element | undefined): Element[] {
  return find(document, 'devices')?.children ?? [];
}

export const pci: Part = {
  amend(merged, { spec, domain, desired, platform }) {
    const family = familyOf(read(merged, MACHINE));
    if (domain && family === familyOf(read(domain.stored, MACHINE))) return;
    if (devicesOf(desired).some(isPciController)) return;
    if (domain) forgetBuses(merged);
    if (spec.pciePorts !== undefined || !platform.isQemu || (family !== 'q35' && family !== 'virt')) return;
    // Each PCIe device needs a root port of its own, and those cannot be added to a running guest.
    const devices = ensure(merged, 'devices').children;
    const ports = devices.filter(({ name }) => !NOT_ON_PCI.has(name)).length + EXTRA_PORTS;
    for (let index = 0; index <= ports; index++) {
      devices.push(
        element('controller', { type: 'pci', index, model: index ? 'pcie-root-port' : 'pcie-root' }),
      );
    }
  },

  label: (path, { touched }) =>
    touched.has(MACHINE) && /^devices\/(controller|.*\/address)/.test(path) ? [] : undefined,
};

/** Leaves libvirt to lay out a machine of another family afresh. */
function forgetBuses(document: Element): void {
  removeChildren(
    find(document, 'devices'),
    ({ name, attributes }) => name === 'controller' && /^(pci|usb|sata|ide)$/.test(attributes.type ?? ''),
  );
  for (const device of devicesOf(document)) {
    removeChildren(device, ({ name, attributes }) => name === 'address' && attributes.type === 'pci');
  }
}

function takenSlots(document: Element): Set<string> {
  const addresses = devicesOf(document).map((device) => find(device, 'address'));
  return new Set(addresses.map(slotOf).filter((slot) => slot !== undefined));
}

function slotOf(address: Element | undefined): string | undefined {
  const { type, bus, slot } = address?.attributes ?? {};
  return type === 'pci' ? `${Number(bus)}:${Number(slot)}` : undefined;
}

/** The places where a PCI device can be plugged in; undefined for a machine that has no PCI bus. */
export function freeSlots(document: Element): string[] | undefined {
  const buses = findAll(document, 'devices/controller').filter(isPciController);
  if (buses.length === 0) return undefined;
  const slots = buses.flatMap((bus) => {
    const { model = '', index } = bus.attributes;
    if (read(bus, 'target@hotplug') === 'off') return [];
    if (/^pcie-(root|switch-downstream)-port$/.test(model)) return [`${index}:0`];
    // On a PCIe machine, libvirt puts no virtio device behind a bridge to plain PCI.
    if (!/^pci-(root|bridge)$/.test(model) || buses[0]?.attributes.model === 'pcie-root') return [];
    return Array.from({ length: SLOTS_ON_A_PCI_BUS }, (_, slot) => `${index}:${slot + 1}`);
  });
  const taken = takenSlots(document);
  return slots.filter((slot) => !taken.has(slot));
}

/** Whether a device with this PCI address could be added to the document. */
export function isAddressFree(document: Element, address: Element): boolean {
  return freeSlots(document)?.some((slot) => slot === slotOf(address)) ?? false;
}
