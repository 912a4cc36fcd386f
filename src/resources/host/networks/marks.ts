/**
 * libvirt keeps no port for a guest that names a network's bridge, and so nothing tells that the bridge has been
 * made anew under it. An empty portgroup stands in: it is only in the running network, and so ends with the bridge.
 */
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, element } from '../../../xml/tree.js';
import { digestOf } from '../../shared/records/ownership.js';

/** The network was started while guests that name its bridge ran, so those with no mark of their own are cut off. */
export const RESTARTED = 'virtloop-restarted';

/** The guest has been joined to the bridge that there is now. */
export function joinedMark(domain: ObjectRef): string {
  return `virtloop-joined-${digestOf(domain.uuid).toString('hex', 0, 6)}`;
}

export function isMark({ name, attributes }: Element): boolean {
  return name === 'portgroup' && /^virtloop-(restarted|joined-[0-9a-f]{12})$/.test(attributes.name ?? '');
}

export function changeMark(
  driver: Driver,
  network: ObjectRef,
  command: 'add' | 'delete',
  name: string,
): Promise<void> {
  const xml = serialize(element('portgroup', { name }));
  return driver.networks.update(network, { command, section: 'portgroup', xml, scopes: ['live'] });
}
