import { type Element, erase, find, findAll, read, removeChildren, write } from '../../../xml/tree.js';
import { runIdOf } from '../../host/domains/lookup.js';

const UNITS = 'bkmgtp';

/** Spells a file that was written by hand, or dumped from a running guest, as a stored definition. */
export function asStored(document: Element): void {
  for (const name of ['memory', 'currentMemory', 'maxMemory']) toKibibytes(find(document, name));
  for (const device of findAll(document, 'devices/interface'))
    write(device, 'mac@address', read(device, 'mac@address')?.toLowerCase());
  const uuid = read(document, 'uuid')?.replace(/[\s-]/g, '').toLowerCase();
  write(document, 'uuid', uuid?.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
  if (runIdOf(document) !== undefined) eraseRun(document);
  erase(document, '@id');
}

function toKibibytes(size: Element | undefined): void {
  if (!size) return;
  const unit = (size.attributes.unit ?? 'KiB').toLowerCase();
  const bytes = Number(size.text) * (/^[kmgtp]b$/.test(unit) ? 1000 : 1024) ** UNITS.indexOf(unit.charAt(0));
  write(size, '', Math.ceil(bytes / 1024));
  write(size, '@unit', 'KiB');
}

/** Takes out what libvirt chose for one run of the guest. */
function eraseRun(document: Element): void {
  for (const label of findAll(document, 'seclabel').filter(
    ({ attributes }) => attributes.type === 'dynamic',
  )) {
    removeChildren(label, ({ name }) => name === 'label' || name === 'imagelabel');
  }
  for (const device of find(document, 'devices')?.children ?? []) {
    if (!read(device, 'alias@name')?.startsWith('ua-')) erase(device, 'alias');
    for (const at of ['source@index', 'source@portid', 'target@state', '@tty']) erase(device, at);
    const { type, autoport } = device.attributes;
    if (device.name === 'disk') erase(device, 'backingStore');
    if (type === 'pty' || read(device, 'source@path')?.includes('/channel/')) erase(device, 'source');
    if (autoport === 'yes') for (const at of ['@port', '@tlsPort']) erase(device, at);
    if (device.name === 'interface') eraseRunOfInterface(device);
  }
}

function eraseRunOfInterface(device: Element): void {
  if (/^(vnet|macvtap|macvlan)\d+$/.test(read(device, 'target@dev') ?? '')) erase(device, 'target');
  if (read(device, 'source@network') === undefined) return;
  write(device, '@type', 'network');
  for (const key of ['bridge', 'dev', 'mode']) erase(device, `source@${key}`);
}
