import type { PciSpec } from '../../../api/kinds/domain/host-devices.js';
import { idOf as idOfManifest, keyOf } from '../../../api/manifest.js';
import type { ObserveContext } from '../../../controller/contract.js';
import type { Driver, NodeDeviceCapability } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { fullAddress, idOf, pciAddressOf, pciSourceOf, usbAddressOf, usbIdOf } from './names.js';

export interface Device {
  id: string;
  address: string;
}

export interface PciDevice extends Device {
  serial: string | undefined;
  /** An SR-IOV virtual function, which may repeat the serial number of its card. */
  isVirtual: boolean;
}

/** What the host has. A list is missing where the manifest has no use for it, or the host cannot tell. */
export interface Hardware {
  usb?: Device[] | undefined;
  pci?: PciDevice[] | undefined;
  /** libvirt's names for them, which hold their UUIDs. */
  mdev?: string[] | undefined;
  /** Each PCI device that the manifests ask for, by `Domain/name` and the entry's name. */
  demands?: Array<{ domain: string; name: string; pci: PciSpec }>;
}

/** Guests that take turns may name one device, so only a Domain that virtloop starts needs it. */
export function needsDevices({ spec }: DomainManifest): boolean {
  return spec.state !== 'Stopped' && spec.state !== 'Manual';
}

/** Makes no call for a Domain that has no host devices. */
export async function readHardware(manifest: DomainManifest, context: ObserveContext): Promise<Hardware> {
  const { driver } = context;
  const entries = manifest.spec.hostDevices ?? [];
  const wanted = entries.flatMap(({ pci }) => pci ?? []);
  const searches = wanted.some(({ address }) => address === undefined);
  // Describing a PCI device reads from the card, so only a search reads them all.
  const isWanted = (name: string): boolean =>
    searches || wanted.some(({ address = '' }) => name === pciNameOf(address));
  const [usb, pci, mdev] = await Promise.all([
    entries.some((entry) => entry.usb) ? describe(driver, 'usb_device') : undefined,
    wanted.length > 0 ? describe(driver, 'pci', isWanted) : undefined,
    entries.some((entry) => entry.mdev) ? namesOf(driver, 'mdev') : undefined,
  ]);
  return {
    usb: usb?.map(usbDevice),
    pci: pci?.map(pciDevice),
    mdev,
    demands: searches && needsDevices(manifest) ? demandsOf(context) : [],
  };
}

/** The devices that a definition cannot be started without and the host lacks, as far as the host can tell. */
export async function absentDevices(driver: Driver, stored: Element): Promise<string[]> {
  const required = findAll(stored, 'devices/hostdev').filter(
    (device) => read(device, 'source@startupPolicy') !== 'optional',
  );
  const absent = await Promise.all(
    required.map(async (device) => {
      const [id, address] = [usbIdOf(device), pciSourceOf(device)];
      if (address) {
        const names = await namesOf(driver, 'pci');
        return names?.includes(pciNameOf(address)) === false ? [`PCI device at ${address}`] : [];
      }
      if (id) {
        const ids = (await describe(driver, 'usb_device'))?.map(deviceId);
        return ids?.includes(id) === false ? [`USB device ${id}`] : [];
      }
      const uuid = read(device, 'source/address@uuid');
      if (!uuid) return [];
      return lacksMdev(await namesOf(driver, 'mdev'), uuid) ? [`mediated device ${uuid}`] : [];
    }),
  );
  return absent.flat();
}

/** False where the host cannot tell. */
export function lacksMdev(names: Hardware['mdev'], uuid: string): boolean {
  const part = uuid.toLowerCase().replaceAll('-', '_');
  return names?.every((name) => !name.includes(part)) ?? false;
}

function pciNameOf(address: string): string {
  return `pci_${fullAddress(address).replace(/\W/g, '_')}`;
}

function namesOf(driver: Driver, capability: NodeDeviceCapability): Promise<string[] | undefined> {
  return unless(driver.nodeDevices.list(capability), ErrorCode.noSupport);
}

async function describe(
  driver: Driver,
  capability: NodeDeviceCapability,
  isWanted: (name: string) => boolean = () => true,
): Promise<Element[] | undefined> {
  const names = (await namesOf(driver, capability))?.filter(isWanted).sort();
  const documents = names && (await Promise.all(names.map((name) => driver.nodeDevices.xml(name))));
  return documents?.flatMap((xml) => (xml === undefined ? [] : (find(parse(xml), 'capability') ?? [])));
}

function deviceId(capability: Element): string {
  return idOf(read(capability, 'vendor@id'), read(capability, 'product@id'));
}

function usbDevice(capability: Element): Device {
  return {
    id: deviceId(capability),
    address: usbAddressOf(read(capability, 'bus'), read(capability, 'device')),
  };
}

function pciDevice(capability: Element): PciDevice {
  return {
    id: deviceId(capability),
    address: pciAddressOf((name) => read(capability, name)),
    serial: findAll(capability, 'capability/fields/serial_number')[0]?.text.trim(),
    isVirtual: findAll(capability, 'capability').some(
      ({ attributes }) => attributes.type === 'phys_function',
    ),
  };
}

function demandsOf(context: ObserveContext): NonNullable<Hardware['demands']> {
  return (context.manifestsOf('Domain') as DomainManifest[])
    .filter(needsDevices)
    .flatMap((manifest) =>
      (manifest.spec.hostDevices ?? []).flatMap(({ name, pci }) =>
        pci ? [{ domain: keyOf(idOfManifest(manifest)), name, pci }] : [],
      ),
    );
}
