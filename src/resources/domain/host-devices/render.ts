import type { HostDeviceSpec } from '../../../api/kinds/domain/host-devices.js';
import type { FlatDocument } from '../../../xml/flatten.js';
import { oncePer } from '../../../xml/lookup.js';
import { type Element, element, ensure, findAll, write } from '../../../xml/tree.js';
import { asSwitch, type Binding, labelByBindings, renderBindings } from '../../shared/definition/bindings.js';
import { InvalidField, overlayFragment, readFragment } from '../../shared/definition/fragment.js';
import { claimList, type DeviceList, devicesByPath, pathOf } from '../parts/devices.js';
import type { Rendering } from '../parts/part.js';
import { locate } from './locate.js';
import { addressElement, describePci, idOf, pciAddressOf, respell, usbAddressOf } from './names.js';

const OPTIONAL: Binding = {
  field: 'optional',
  at: 'source@startupPolicy',
  codec: asSwitch('optional', undefined),
};

/** By the `type` of the `<hostdev>`. */
export const BINDINGS: Record<string, readonly Binding[]> = {
  usb: [OPTIONAL],
  pci: [{ field: 'pci.managed', at: '@managed', codec: asSwitch('yes', 'no') }],
  mdev: [{ field: 'mdev.model', at: '@model' }],
};

export const list: DeviceList = {
  field: 'hostDevices',
  element: 'hostdev',
  keyOf: ({ key }: { key: string }) => key,
  summary,
  label: (path, base, prefix) =>
    labelByBindings(path, BINDINGS[/\[(\w+)/.exec(base)?.[1] ?? ''] ?? [], base, prefix),
};

function summary(document: FlatDocument, base: string): string {
  const source = (at: string): string | undefined => document.get(`${base}/source/${at}`);
  const type = document.get(`${base}@type`);
  if (type === 'pci') return `PCI device at ${pciAddressOf((name) => source(`address@${name}`))}`;
  if (type === 'mdev') return `mediated device ${source('address@uuid')}`;
  if (type !== 'usb') return `${type} device`;
  const id = source('vendor@id') && idOf(source('vendor@id'), source('product@id'));
  const address =
    source('address@bus') && `at ${usbAddressOf(source('address@bus'), source('address@device'))}`;
  return ['USB device', id, address].filter(Boolean).join(' ');
}

export function renderHostDevices(rendering: Rendering): void {
  const { spec, fragment, desired, placements } = rendering;
  claimList(rendering, list);
  for (const device of findAll(fragment, 'devices/hostdev')) respell(device);
  const paths = new Set<string>();
  for (const [index, entry] of (spec.hostDevices ?? []).entries()) {
    const address = entry.pci && locate(entry, undefined, rendering).address;
    const device = renderEntry(entry, index, address);
    if (entry.pci && !address) continue;
    const path = pathOf(device);
    if (paths.has(path))
      throw new InvalidField(['hostDevices', index], 'is the same device as an earlier entry');
    paths.add(path);
    ensure(desired, 'devices').children.push(device);
    placements.hostDevices ??= {};
    placements.hostDevices[entry.name] = {
      key: path.slice(path.indexOf('[') + 1, -1),
      ...(entry.pci && address && { asked: describePci(entry.pci), address }),
    };
  }
}

/** `address` is where a PCI device was found. */
export function renderEntry(entry: HostDeviceSpec, index: number, address: string | undefined): Element {
  const { usb, pci, mdev } = entry;
  const type = usb ? 'usb' : pci ? 'pci' : mdev && 'mdev';
  const device = element('hostdev', { mode: type && 'subsystem', type });
  if (usb) {
    const [vendor, product] = idOf(usb.vendor, usb.product).split(':');
    write(device, 'source/vendor@id', `0x${vendor}`);
    write(device, 'source/product@id', `0x${product}`);
  }
  if (address) ensure(device, 'source').children.push(addressElement(address));
  write(device, 'source/address@uuid', mdev?.uuid.toLowerCase());
  const bindings = BINDINGS[type ?? ''] ?? [];
  renderBindings(device, entry, bindings);

  const at = ['hostDevices', index, 'xml'];
  const fragment = readFragment(entry.xml, 'hostdev', at);
  if (fragment) {
    overlayFragment(device, fragment, at, (path) => labelByBindings(path, bindings) ?? { field: type ?? '' });
    respell(device);
  }
  if (pci) device.attributes.managed ??= 'yes';
  if (mdev) device.attributes.model ??= 'vfio-pci';
  return device;
}

const renderedIn = oncePer((desired: Element) => devicesByPath(desired, 'hostdev'));

/** Once all is rendered, the entry's `<hostdev>` with all that `xml` adds to it; undefined if it is left out of the definition. */
export function deviceOf({ desired, placements }: Rendering, name: string): Element | undefined {
  return renderedIn(desired).get(`devices/hostdev[${placements.hostDevices?.[name]?.key}]`);
}
