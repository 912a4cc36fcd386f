/**
 * libvirt joins an interface to a bridge only when the bridge's name changes. So one that was cut off goes
 * back to its network by way of an empty network of its own.
 */
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, type Element, element, erase, read, write } from '../../../xml/tree.js';
import { digestOf } from '../../shared/records/ownership.js';
import { macOf } from '../parts/network/live.js';

/** They derive from the interface, so the next run knows a detour that was left half way. */
function namesOf(domain: ObjectRef, device: Element): { network: string; bridge: string } {
  const id = digestOf(domain.uuid, macOf(device) ?? '').toString('hex', 0, 5);
  return { network: `virtloop-detour-${id}`, bridge: `vlbr${id}` };
}

export function isOnDetour(domain: ObjectRef, device: Element): boolean {
  return (
    device.attributes.type === 'bridge' && read(device, 'source@bridge') === namesOf(domain, device).bridge
  );
}

export async function enterDetour(driver: Driver, domain: ObjectRef, device: Element): Promise<void> {
  const { networks } = driver;
  const { network, bridge } = namesOf(domain, device);
  const document = element('network', {}, [
    element('name', {}, network),
    element('bridge', { name: bridge, stp: 'off' }),
  ]);
  const ref = (await networks.lookup(network)) ?? (await networks.define(serialize(document)));
  if (!(await networks.isActive(ref))) await networks.start(ref);
  const moved = leadingTo(device, 'bridge', element('source', { bridge }));
  // Only a network can promise a least rate.
  erase(moved, 'bandwidth/inbound@floor');
  await driver.domains.updateDevice(domain, serialize(moved));
}

/** The detour goes first, while the interface still shows that there is one. */
export async function leaveDetour(
  driver: Driver,
  domain: ObjectRef,
  device: Element,
  source: Element | undefined,
): Promise<void> {
  const { networks } = driver;
  const ref = await networks.lookup(namesOf(domain, device).network);
  if (ref && (await networks.isActive(ref))) await networks.destroy(ref);
  if (ref) await networks.undefine(ref);
  const type = ['network', 'bridge'].find((key) => source?.attributes[key] !== undefined);
  if (!source || !type) return;
  const back = leadingTo(device, type, clone(source));
  if (type === 'network') for (const path of ['source@portid', 'source@bridge']) erase(back, path);
  await driver.domains.updateDevice(domain, serialize(back));
}

function leadingTo(device: Element, type: string, source: Element): Element {
  const moved = clone(device);
  erase(moved, 'source');
  write(moved, '@type', type);
  moved.children.push(source);
  return moved;
}
