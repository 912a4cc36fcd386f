/** A host's PCI and USB devices, in the terms that a Domain's `hostDevices` names them by. */
import type { Driver } from '../../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import { idOf, pciAddressOf, usbAddressOf } from './names.js';

export async function readDevices(driver: Driver): Promise<object[]> {
  return (await Promise.all([readOfType(driver, 'pci'), readOfType(driver, 'usb_device')])).flat();
}

async function readOfType({ nodeDevices }: Driver, type: 'pci' | 'usb_device'): Promise<object[]> {
  const names = (await unless(nodeDevices.list(type), ErrorCode.noSupport)) ?? [];
  const documents = await Promise.all(names.sort().map((name) => nodeDevices.xml(name).catch(skipIfRefused)));
  return documents.flatMap((xml) => (xml === undefined ? [] : describeDevice(parse(xml))));
}

/** A device may be unplugged between the listing and the reading. */
function skipIfRefused(error: unknown): undefined {
  if (error instanceof LibvirtError) return undefined;
  throw error;
}

function describeDevice(device: Element): object {
  const capability = find(device, 'capability');
  const part = (name: string): string | undefined => read(capability, name) || undefined;
  const isPci = capability?.attributes.type === 'pci';
  const vpd = findAll(capability, 'capability').find(({ attributes }) => attributes.type === 'vpd');
  return {
    bus: isPci ? 'pci' : 'usb',
    address: isPci ? pciAddressOf(part) : usbAddressOf(part('bus'), part('device')),
    id: idOf(part('vendor@id'), part('product@id')),
    vendor: part('vendor'),
    product: part('product'),
    driver: read(device, 'driver/name'),
    iommuGroup: part('iommuGroup@number'),
    vpd: vpd && vitalProductData(vpd),
  };
}

/** `serial_number` becomes `serialNumber`, and the vendor's field with the index Z `vendorFieldZ`. */
function vitalProductData(vpd: Element): Record<string, string> {
  const fields = [...findAll(vpd, 'name'), ...findAll(vpd, 'fields').flatMap(({ children }) => children)];
  return Object.fromEntries(
    fields.map(({ name, attributes, text }) => [
      name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()) + (attributes.index ?? ''),
      text.trim(),
    ]),
  );
}
