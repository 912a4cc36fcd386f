import { randomUUID } from 'node:crypto';
import { type Element, ensure, find, findAll, read, removeChildren, write } from '../../xml/tree.js';
import { ErrorCode, LibvirtError } from '../errors.js';
import { notNow, unsupported } from './documents.js';
import { completeDevice, fillIn, plugIntoPort } from './domain-defaults.js';
import { connectUsbDevice } from './host-devices.js';
import type { Simulation } from './simulation.js';

/** What libvirt knows a device by, where a request gives it. */
const IDENTITIES: Record<string, string[]> = {
  disk: ['target@dev'],
  interface: ['mac@address'],
  controller: ['@type', '@index'],
  hostdev: [
    '@type',
    'source/vendor@id',
    'source/product@id',
    ...['uuid', 'domain', 'bus', 'slot', 'function', 'device'].map((key) => `source/address@${key}`),
  ],
};

function findDevice(live: Element, wanted: Element): Element | undefined {
  const paths = (IDENTITIES[wanted.name] ?? ['alias@name', '@model']).filter((path) => read(wanted, path));
  return ensure(live, 'devices').children.find(
    (device) =>
      device.name === wanted.name && paths.every((path) => read(device, path) === read(wanted, path)),
  );
}

export function requireDevice(live: Element, wanted: Element): Element {
  const device = findDevice(live, wanted);
  if (!device)
    throw new LibvirtError(ErrorCode.deviceMissing, `device not found: no matching ${wanted.name}`);
  return device;
}

/** Adds what a device has only while it runs. */
export function activate(simulation: Simulation, device: Element): void {
  if (device.name === 'interface') connectInterface(simulation, device);
  if (device.name === 'hostdev') connectUsbDevice(simulation, device);
  if (device.name === 'memory' && find(device, 'target/requested')) {
    write(device, 'target/current', read(device, 'target/requested'));
    write(device, 'target/current@unit', 'KiB');
  }
  if (device.name !== 'emulator') fillIn(device, 'alias@name', `${device.name}${simulation.nextId()}`);
}

export function attach(simulation: Simulation, live: Element, device: Element): void {
  completeDevice(device);
  requireHotplug(device);
  if (device.name in IDENTITIES && findDevice(live, device))
    throw notNow(`that ${device.name} is already attached`);
  if (!plugIntoPort(live, device))
    throw new LibvirtError(ErrorCode.internal, 'internal error: No more available PCI slots');
  activate(simulation, device);
  ensure(live, 'devices').children.push(device);
  countMemory(live, device, 1);
}

export function detach(simulation: Simulation, live: Element, device: Element): void {
  simulation.ports.delete(read(device, 'source@portid') ?? '');
  removeChildren(find(live, 'devices'), (child) => child === device);
  countMemory(live, device, -1);
}

/** The device keeps its place in the guest, and takes the rest from `wanted`. */
export function update(simulation: Simulation, live: Element, wanted: Element): void {
  const device = requireDevice(live, wanted);
  if (device.name === 'disk' && device.attributes.device === 'disk')
    throw unsupported('a fixed disk cannot be updated');
  completeDevice(wanted);
  const kept = device.children.filter(
    ({ name }) => ['address', 'alias', 'target'].includes(name) && !find(wanted, name),
  );
  wanted.children.push(...kept);
  const oldPort = read(device, 'source@portid');
  activate(simulation, wanted);
  simulation.ports.delete(oldPort ?? '');
  const balloon = balloonOf(live);
  Object.assign(device, wanted);
  setBalloon(live, balloon);
}

export function requireHotplug(device: Element): void {
  const bus = read(device, 'target@bus');
  if (bus === 'sata' || bus === 'ide') throw unsupported(`disk bus '${bus}' cannot be hotplugged`);
}

function connectInterface(simulation: Simulation, nic: Element): void {
  fillIn(nic, 'target@dev', `vnet${simulation.nextId()}`);
  if (nic.attributes.type !== 'network') return;
  const name = read(nic, 'source@network') ?? '';
  const network = simulation.networks.named(name);
  if (!network)
    throw new LibvirtError(ErrorCode.noNetwork, `Network not found: no network with matching name '${name}'`);
  const port = randomUUID();
  write(nic, 'source@bridge', read(simulation.networks.live(network), 'bridge@name'));
  write(nic, 'source@portid', port);
  simulation.ports.set(port, name);
}

/** A running guest's `currentMemory` is what the balloon leaves it, plus what virtio-mem has plugged. */
export function setBalloon(live: Element, kibibytes: number): void {
  const most = Number(read(live, 'memory')) - sumOverVirtioMem(live, 'size');
  write(live, 'currentMemory', Math.min(kibibytes, most) + sumOverVirtioMem(live, 'current'));
}

function balloonOf(live: Element): number {
  return Number(read(live, 'currentMemory')) - sumOverVirtioMem(live, 'current');
}

function sumOverVirtioMem(live: Element, field: string): number {
  return findAll(live, 'devices/memory')
    .filter(({ attributes }) => attributes.model === 'virtio-mem')
    .reduce((sum, device) => sum + Number(read(device, `target/${field}`) ?? 0), 0);
}

function countMemory(live: Element, device: Element, sign: 1 | -1): void {
  if (device.name !== 'memory') return;
  for (const total of ['memory', 'currentMemory']) {
    write(live, total, Number(read(live, total)) + sign * Number(read(device, 'target/size')));
  }
}
