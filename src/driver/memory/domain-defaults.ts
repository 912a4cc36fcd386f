import { randomBytes } from 'node:crypto';
import { type Element, element, ensure, find, findAll, read, write } from '../../xml/tree.js';
import { bytesOf, xmlError } from './documents.js';

export const MACHINES: Record<string, string> = { q35: 'pc-q35-7.2', pc: 'pc-i440fx-7.2' };

/** Rewrites a definition in the ways of libvirt that a reconciler is most likely to trip over. */
export function completeDomain(domain: Element): void {
  if (!find(domain, 'os/type')) throw xmlError('an os <type> must be specified');
  const machine = read(domain, 'os/type@machine') ?? 'pc';
  write(domain, 'os/type@machine', MACHINES[machine] ?? machine);
  fillIn(domain, 'os/type@arch', 'x86_64');
  fillIn(domain, 'vcpu', '1');
  fillIn(domain, 'vcpu@placement', 'static');
  const devices = ensure(domain, 'devices').children;
  for (const device of devices) completeDevice(device);
  completeMemory(domain);

  const targets = findAll(domain, 'devices/disk').map((disk) => read(disk, 'target@dev'));
  if (new Set(targets).size < targets.length) throw xmlError('two disks have the same target');
  for (const port of rootPorts(domain)) port.attributes.index ??= nextBus(domain);
  for (const device of [...devices]) {
    if (plugIntoPort(domain, device)) continue;
    devices.push(element('controller', { type: 'pci', index: nextBus(domain), model: 'pcie-root-port' }));
    plugIntoPort(domain, device);
  }
}

export function completeDevice(device: Element): void {
  if (device.name === 'interface') fillIn(device, 'mac@address', randomMac());
  if (device.name === 'disk') fillIn(device, '@device', 'disk');
  if (device.name === 'memory')
    for (const size of ['size', 'block', 'requested']) toKibibytes(find(device, `target/${size}`));
}

/** False if the device needs a PCIe root port and none is free. */
export function plugIntoPort(domain: Element, device: Element): boolean {
  const isPci =
    device.name === 'interface' || (device.name === 'disk' && read(device, 'target@bus') === 'virtio');
  if (!isPci || find(device, 'address') || !read(domain, 'os/type@machine')?.includes('q35')) return true;
  const taken = ensure(domain, 'devices').children.map((other) => Number(read(other, 'address@bus')));
  const free = rootPorts(domain)
    .map((port) => Number(port.attributes.index))
    .find((bus) => !taken.includes(bus));
  if (free === undefined) return false;
  const bus = `0x${free.toString(16).padStart(2, '0')}`;
  device.children.push(
    element('address', { type: 'pci', domain: '0x0000', bus, slot: '0x00', function: '0x0' }),
  );
  return true;
}

export function randomMac(): string {
  return `52:54:00${randomBytes(3).toString('hex').replace(/../g, ':$&')}`;
}

export function fillIn(node: Element, path: string, value: string): void {
  if (!read(node, path)) write(node, path, value);
}

function completeMemory(domain: Element): void {
  for (const name of ['maxMemory', 'memory', 'currentMemory']) toKibibytes(find(domain, name));
  const cells = findAll(domain, 'cpu/numa/cell');
  for (const cell of cells) {
    const size = element('memory', { unit: cell.attributes.unit }, cell.attributes.memory ?? 0);
    Object.assign(cell.attributes, { memory: String(bytesOf(size, 'KiB') / 1024), unit: 'KiB' });
  }
  if (cells.length > 0) {
    const modules = findAll(domain, 'devices/memory/target/size').map((size) => size.text);
    const sizes = [...cells.map((cell) => cell.attributes.memory), ...modules];
    write(
      domain,
      'memory',
      sizes.reduce((total, size) => total + Number(size), 0),
    );
  }
  const total = Number(read(domain, 'memory'));
  if (!total) throw xmlError('Memory size must be specified via <memory> or in the <numa> configuration');
  write(domain, 'currentMemory', Math.min(total, Number(read(domain, 'currentMemory') ?? total)));
  for (const name of ['memory', 'currentMemory']) write(domain, `${name}@unit`, 'KiB');
}

function toKibibytes(size: Element | undefined): void {
  if (!size) return;
  size.text = String(Math.ceil(bytesOf(size, 'KiB') / 1024));
  size.attributes.unit = 'KiB';
}

function rootPorts(domain: Element): Element[] {
  return findAll(domain, 'devices/controller').filter(
    ({ attributes }) => attributes.model === 'pcie-root-port',
  );
}

function nextBus(domain: Element): string {
  return String(Math.max(0, ...rootPorts(domain).map((port) => Number(port.attributes.index ?? 0))) + 1);
}
