/** What a host says of its hardware and software. */
import type { Driver, HostInfo } from '../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../driver/errors.js';
import { idOf, pciAddressOf, usbAddressOf } from '../resources/domain/host-devices/names.js';
import { kibibytes } from '../resources/domain/parts/memory/live.js';
import { parse } from '../xml/parse.js';
import { type Element, find, findAll, read } from '../xml/tree.js';

/** A clone has its original's UUID, and libvirt makes one up at each start where the firmware has none. */
export interface Identity {
  uuid: string;
  hostname: string;
}

export interface Machine extends Identity {
  hypervisor: string;
  libvirtVersion: string;
  arch: string | undefined;
  cpuModel: string | undefined;
  cpus: number;
  /** In bytes. */
  memory: number;
  powerManagement: string[];
}

/** What takes longer to read, and is only shown. */
export interface Equipment {
  hypervisorVersion: string | undefined;
  cpuModels: string[];
  devices: object[];
}

export function isSameMachine(one: Identity | undefined, other: Identity | undefined): boolean {
  return one !== undefined && one.uuid === other?.uuid && one.hostname === other.hostname;
}

export function machineOf({ capabilities, hostname, hypervisor, libvirtVersion }: HostInfo): Machine {
  const host = find(parse(capabilities), 'host');
  const cells = findAll(host, 'topology/cells/cell');
  return {
    uuid: read(host, 'uuid') ?? '',
    hostname,
    hypervisor,
    libvirtVersion: dotted(libvirtVersion),
    arch: read(host, 'cpu/arch'),
    cpuModel: read(host, 'cpu/model'),
    cpus: cells.reduce((sum, cell) => sum + Number(read(cell, 'cpus@num') ?? 0), 0),
    memory: cells.reduce((sum, cell) => sum + 1024 * kibibytes(cell, 'memory'), 0),
    powerManagement: find(host, 'power_management')?.children.map(({ name }) => name) ?? [],
  };
}

export async function readEquipment(driver: Driver): Promise<Equipment> {
  const [version, capabilities, pci, usb] = await Promise.all([
    ifKnown(driver.hypervisorVersion()),
    ifKnown(driver.domainCapabilities()),
    readDevices(driver, 'pci'),
    readDevices(driver, 'usb_device'),
  ]);
  const models = findAll(capabilities === undefined ? undefined : parse(capabilities), 'cpu/mode/model');
  return {
    hypervisorVersion: version ? dotted(version) : undefined,
    cpuModels: models.filter(({ attributes }) => attributes.usable === 'yes').map(({ text }) => text.trim()),
    devices: [...pci, ...usb],
  };
}

function ifKnown<T>(call: Promise<T>): Promise<T | undefined> {
  return call.catch((error: unknown) => {
    if (error instanceof LibvirtError) return undefined;
    throw error;
  });
}

function dotted(version: number): string {
  return [version / 1e6, (version / 1e3) % 1e3, version % 1e3].map(Math.floor).join('.');
}

async function readDevices({ nodeDevices }: Driver, type: 'pci' | 'usb_device'): Promise<object[]> {
  const names = (await unless(nodeDevices.list(type), ErrorCode.noSupport)) ?? [];
  const documents = await Promise.all(names.sort().map((name) => ifKnown(nodeDevices.xml(name))));
  return documents.flatMap((xml) => (xml === undefined ? [] : describeDevice(parse(xml))));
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
