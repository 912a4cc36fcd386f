import { clone, type Element, erase, find, findAll, read } from '../../../xml/tree.js';
import { eraseImplied } from '../../import/fields.js';
import { familyOf } from '../parts/machine.js';
import { ROOT_PORT } from '../parts/pcie-ports.js';
import { eraseDriveAddresses, erasePortAddresses } from './addresses.js';
import { eraseImpliedValues, isJust, isX86Qemu, removeDevices } from './implied.js';
import { erasePciAddresses } from './pci-addresses.js';

/** The least that must be said for libvirt to make a definition again. */
export interface Lean {
  document: Element;
  /** How many root ports there are, if the document leaves them out. */
  pciePorts: number | undefined;
}

/** `emulator` is the one that libvirt would choose, if that is known. */
export function leanOf(original: Element, emulator: string | undefined): Lean {
  const document = clone(original);
  const family = isX86Qemu(document) ? familyOf(read(document, 'os/type@machine')) : undefined;
  let pciePorts: number | undefined;
  groupControllers(document);
  if (family === 'pc' || family === 'q35') {
    eraseDriveAddresses(document);
    erasePortAddresses(document);
    pciePorts = erasePciAddresses(document, family);
    eraseImpliedControllers(document, family, pciePorts !== undefined);
  }
  eraseImpliedValues(document);
  for (const device of find(document, 'devices')?.children ?? []) {
    if (read(device, 'address@type') === 'pci')
      eraseImplied(device, { 'address@domain': '0x0000', 'address@function': '0x0' });
    if (family && device.attributes.model === ROOT_PORT && isJust(find(device, 'model'), { name: ROOT_PORT }))
      erase(device, 'model');
  }
  if (emulator) eraseImplied(document, { 'devices/emulator': emulator });
  if (isJust(find(document, 'devices'))) erase(document, 'devices');
  return { document, pciePorts };
}

/** libvirt does this itself whenever it reads a definition. */
function groupControllers(document: Element): void {
  const controllers = findAll(document, 'devices/controller');
  const types = controllers.map(({ attributes }) => attributes.type);
  const grouped = controllers.toSorted(
    (a, b) => types.indexOf(a.attributes.type) - types.indexOf(b.attributes.type),
  );
  const devices = find(document, 'devices');
  if (devices)
    devices.children = devices.children.map((device) => grouped[controllers.indexOf(device)] ?? device);
}

/** Takes out the longest tail of the controllers that would be added again, in the same order. */
function eraseImpliedControllers(document: Element, family: string, addsRoot: boolean): void {
  const controllers = findAll(document, 'devices/controller');
  const usesBus = (bus: string): boolean =>
    findAll(document, 'devices/disk/target').some(({ attributes }) => attributes.bus === bus);
  const usesPorts = ['channel', 'console'].some((name) =>
    findAll(document, `devices/${name}/target`).some(({ attributes }) => attributes.type === 'virtio'),
  );
  const added: Array<[isAdded: boolean, type: string, model?: string]> = [
    [addsRoot, 'pci', 'pcie-root'],
    [true, 'usb', family === 'pc' ? 'piix3-uhci' : 'qemu-xhci'],
    [family === 'q35', 'sata'],
    [family === 'pc', 'pci', 'pci-root'],
    [usesBus('fdc'), 'fdc'],
    [usesBus('ide'), 'ide'],
    [family === 'pc' && usesBus('sata'), 'sata'],
    [usesPorts, 'virtio-serial'],
  ];
  for (let kept = 0; kept < controllers.length; kept++) {
    const named = controllers.slice(0, kept).map(({ attributes }) => attributes.type);
    const tail = added.filter(([isAdded, type]) => isAdded && !named.includes(type));
    const rest = controllers.slice(kept);
    if (
      tail.length === rest.length &&
      tail.every(([, type, model], at) => isJust(rest[at], { type, index: '0', model }))
    ) {
      removeDevices(document, rest);
      return;
    }
  }
}
