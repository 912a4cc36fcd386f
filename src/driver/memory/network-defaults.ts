import { type Element, find, read } from '../../xml/tree.js';
import { fillIn, randomMac } from './domain-defaults.js';
import type { Registry } from './registry.js';

export function completeNetwork(network: Element, networks: Registry): void {
  if (find(network, 'forward')) fillIn(network, 'forward@mode', 'nat');
  if (!['nat', 'route', 'open', undefined].includes(read(network, 'forward@mode'))) return;
  const taken = new Set(
    networks.all().map((other) => read(networks.document(other, 'stored'), 'bridge@name')),
  );
  let number = 0;
  while (taken.has(`virbr${number}`)) number++;
  fillIn(network, 'bridge@name', `virbr${number}`);
  fillIn(network, 'bridge@stp', 'on');
  fillIn(network, 'bridge@delay', '0');
  fillIn(network, 'mac@address', randomMac());
}
