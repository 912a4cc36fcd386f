import { type Element, find, read, write } from '../../xml/tree.js';
import { ErrorCode, LibvirtError } from '../errors.js';
import type { Simulation } from './simulation.js';

/** As libvirt does, finds a USB device once, when it is attached, and never looks again. */
export function connectUsbDevice({ nodeDevices }: Simulation, device: Element): void {
  const [vendor, product] = ['vendor', 'product'].map((name) => read(device, `source/${name}@id`));
  if (vendor === undefined || find(device, 'source/address')) return;
  const [found, twin] = [...nodeDevices.values()].filter(
    (node) =>
      read(node, 'capability/vendor@id') === vendor && read(node, 'capability/product@id') === product,
  );
  if (twin)
    throw new LibvirtError(ErrorCode.operationFailed, `Multiple USB devices for ${vendor}:${product}`);
  if (found) {
    for (const key of ['bus', 'device'])
      write(device, `source/address@${key}`, read(found, `capability/${key}`));
  } else if (read(device, 'source@startupPolicy') === 'optional') {
    write(device, 'source@missing', 'yes');
  } else {
    throw new LibvirtError(ErrorCode.internal, `Did not find USB device ${vendor}:${product}`);
  }
}
