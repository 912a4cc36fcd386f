import type { InterfaceSpec } from '../../../../api/kinds/domain/devices.js';
import { type Element, erase, find, read, write } from '../../../../xml/tree.js';
import { asInteger } from '../../../shared/definition/bindings.js';
import { SWITCH_BINDINGS, VLAN_TAGS } from '../../../shared/definition/port-shape.js';
import { renderShape, type Shape } from '../../../shared/definition/shape.js';
import { differsAt, eraseUnnamed, renew } from '../named.js';

/** The `type` of an interface, by the field that implies it. */
const INTERFACE_TYPES = {
  network: 'network',
  bridge: 'bridge',
  macvtap: 'direct',
  user: 'user',
} as const;

export const BACKEND_SHAPE: Shape = {
  bindings: [
    { field: 'bridge', at: 'source@bridge' },
    { field: 'macvtap.device', at: 'source@dev' },
    { field: 'macvtap.mode', at: 'source@mode' },
    { field: 'portgroup', at: 'source@portgroup' },
    { field: 'mtu', at: 'mtu@size', codec: asInteger },
    ...SWITCH_BINDINGS,
  ],
  lists: [VLAN_TAGS],
};

/** The field that says what the interface is plugged into. */
export function backendOf(entry: InterfaceSpec): keyof typeof INTERFACE_TYPES | undefined {
  return (Object.keys(INTERFACE_TYPES) as Array<keyof typeof INTERFACE_TYPES>).find((field) => entry[field]);
}

export function renderBackend(node: Element, entry: InterfaceSpec): void {
  const backend = backendOf(entry);
  write(node, '@type', backend && INTERFACE_TYPES[backend]);
  // libvirt's own choice, vepa, needs a switch that few people have.
  if (entry.macvtap) write(node, 'source@mode', 'bridge');
  renderShape(node, entry, BACKEND_SHAPE);
}

/** Takes out what libvirt added for the backend that the interface had before. */
export function amendBackend(device: Element, before: Element, named: Element): void {
  if (differsAt(device, before, ['@type'])) {
    renew(device, named, 'source');
    eraseUnnamed(device, named, ['source', 'virtualport']);
  }
  if (differsAt(device, before, ['virtualport@type'])) renew(device, named, 'virtualport');
  const tags = (node: Element): number => find(node, 'vlan')?.children.length ?? 0;
  if (tags(device) === 1 && tags(before) > 1 && !read(named, 'vlan@trunk')) erase(device, 'vlan@trunk');
}
