import type { NetworkSpec } from '../../../api/kinds/network/index.js';
import { pair } from '../../../xml/pair.js';
import { type Element, erase, find, findAll, read, removeChildren, write } from '../../../xml/tree.js';
import { hasOwnBridge } from '../../host/networks/record.js';
import { fieldValue } from '../../shared/definition/bindings.js';
import type { Shape } from '../../shared/definition/shape.js';
import { digestOf } from '../../shared/records/ownership.js';
import { NETWORK_SHAPE } from './shape.js';

/** Makes the rest of a merged definition fit its mode, since libvirt refuses what an earlier mode left behind. */
export function fitToMode(
  merged: Element,
  current: Element | undefined,
  desired: Element,
  spec: NetworkSpec,
): void {
  const eraseUnnamed = (...paths: string[]): void => {
    for (const path of paths) if (read(desired, path) === undefined) erase(merged, path);
  };
  if (spec.mode === 'isolated') erase(merged, 'forward');
  if (!hasOwnBridge(merged) && current && hasOwnBridge(current)) {
    eraseUnnamed('mac', 'bridge', 'bridge@name', 'bridge@stp', 'bridge@delay', 'forward/nat');
  }
  if (hasOwnBridge(merged)) nameBridge(merged);
  // libvirt prints the first interface in two places, and refuses a document in which they differ.
  const first = read(merged, 'forward/interface@dev');
  const device = read(merged, 'forward@dev');
  if (device === undefined || device === first) return;
  if (read(desired, 'forward@dev') === undefined) erase(merged, 'forward@dev');
  else eraseUnnamed('forward/interface');
}

/**
 * Derived from the UUID, so that a network that is made again has the gateway that its guests remember.
 * Left to itself, libvirt also gives one bridge name to networks that are defined at the same moment.
 */
function nameBridge(network: Element): void {
  const digest = digestOf('bridge', read(network, 'uuid') ?? '');
  write(network, 'bridge@name', read(network, 'bridge@name') ?? `virbr${digest.readUInt32BE(3) % 1e9}`);
  const mac = `52:54:00${digest.toString('hex', 0, 3).replace(/../g, ':$&')}`;
  write(network, 'mac@address', read(network, 'mac@address') ?? mac);
}

/**
 * A list that the manifest names is whole, so this removes the entries of `network` that are not in it.
 * `spared` tells the ones that are someone else's to keep.
 */
export function dropExtraEntries(
  network: Element,
  desired: Element,
  spec: object,
  spared: (entry: Element) => boolean,
  shape: Shape = NETWORK_SHAPE,
): void {
  for (const { field, at, entry } of shape.lists ?? []) {
    const values = fieldValue(spec, field) as object[] | undefined;
    const holder = find(network, at.slice(0, at.lastIndexOf('/') + 1));
    if (!values || !holder) continue;
    const [wanted, present] = [findAll(desired, at), findAll(network, at)];
    const matches = pair(holder.name, wanted, present, 'known');
    const kept = new Set(matches.values());
    const extra = new Set(present.filter((node) => !kept.has(node) && !spared(node)));
    removeChildren(holder, (child) => extra.has(child));
    if (typeof entry === 'string') continue;
    // The typed entries are rendered first, so their places in the two lists agree.
    for (const [index, value] of values.entries()) {
      const node = wanted[index] as Element;
      const match = matches.get(node);
      if (match) dropExtraEntries(match, node, value, spared, entry);
    }
  }
}
