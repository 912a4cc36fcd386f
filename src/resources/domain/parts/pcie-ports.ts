import type { FlatDocument } from '../../../xml/flatten.js';
import { type Element, element, ensure, findAll, read, removeChildren } from '../../../xml/tree.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import { pathOf } from './devices.js';
import { familyOf, machineOf } from './machine.js';
import { deviceAt, isInFragment } from './named.js';
import type { Part } from './part.js';

export const ROOT_PORT = 'pcie-root-port';
const CONTROLLER = /^devices\/controller\[pci,\d+\]/;

export const pciePorts: Part = {
  render(rendering) {
    if (rendering.spec.pciePorts !== undefined && familyOf(machineOf(rendering)) === 'pc') {
      throw new InvalidField(['pciePorts'], 'needs a machine that has PCI Express, such as q35');
    }
  },

  amend(merged, { spec, desired }) {
    if (spec.pciePorts === undefined) return;
    const devices = ensure(merged, 'devices');
    const ports = rootPortsOf(merged);
    const add = (index: number, model: string): boolean => {
      const controller = element('controller', { type: 'pci', index, model });
      return !deviceAt(merged, pathOf(controller)) && devices.children.push(controller) > 0;
    };
    add(0, 'pcie-root');
    for (let index = 1, count = ports.length; count < spec.pciePorts; index++)
      if (add(index, ROOT_PORT)) count++;
    // libvirt fills a gap among the buses, so only the last ones can go.
    const last = Math.max(0, ...devices.children.map((device) => busNeededBy(device, desired)));
    const surplus = ports.slice(spec.pciePorts).filter(({ attributes }) => Number(attributes.index) > last);
    removeChildren(devices, (device) => surplus.includes(device));
  },

  label(path, { rendering }) {
    const [controller] = CONTROLLER.exec(path) ?? [];
    if (!controller || rendering.spec.pciePorts === undefined || isInFragment(rendering, controller))
      return undefined;
    const show = (flat: FlatDocument): string =>
      String([...flat].filter(([at, value]) => at.endsWith(']@model') && value === ROOT_PORT).length);
    return { field: 'pciePorts', show };
  },
};

export function rootPortsOf(document: Element): Element[] {
  return findAll(document, 'devices/controller').filter(({ attributes }) => attributes.model === ROOT_PORT);
}

function busNeededBy(device: Element, desired: Element): number {
  const { type, model, index } = device.attributes;
  const isKeptBus =
    device.name === 'controller' &&
    type === 'pci' &&
    (model !== ROOT_PORT || deviceAt(desired, pathOf(device)));
  const bus = read(device, 'address@type') === 'pci' ? Number(read(device, 'address@bus') ?? 0) : 0;
  return Math.max(bus, isKeptBus ? Number(index ?? 0) : 0);
}
