import type { NetworkSpec } from '../../../api/kinds/network/index.js';
import { idOf, libvirtNameOf, type Manifest } from '../../../api/manifest.js';
import type { ObserveContext } from '../../../controller/contract.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import { hasOwnBridge, parseNetwork } from '../../host/networks/record.js';
import { renderNetwork } from '../../network/public.js';

export type NetworkManifest = Manifest<NetworkSpec>;

const rendered = new WeakMap<NetworkManifest, Element>();

export function bridgeOf(device: Element): string | undefined {
  return device.attributes.type === 'bridge' && read(device, 'source@network') === undefined
    ? read(device, 'source@bridge')
    : undefined;
}

/**
 * By bridge, the Networks that make the bridges which the interfaces of a definition name. Throws `Waiting` for one
 * that cannot be used yet, as for a network that an interface names.
 */
export async function networksByBridge(
  definition: Element,
  context: ObserveContext,
): Promise<Map<string, NetworkManifest>> {
  const bridges = new Set(
    findAll(definition, 'devices/interface').flatMap((device) => bridgeOf(device) ?? []),
  );
  const found = new Map<string, NetworkManifest>();
  if (bridges.size === 0) return found;
  const mayBeChosen = [...bridges].some((bridge) => bridge.startsWith('virbr'));
  for (const network of context.manifestsOf('Network') as NetworkManifest[]) {
    const bridge = await bridgeMadeBy(network, mayBeChosen, context);
    if (bridge === undefined || !bridges.has(bridge)) continue;
    context.dependency(idOf(network));
    found.set(bridge, network);
  }
  return found;
}

/** Only the host knows a name that the manifest leaves out. Unless the network was adopted, it starts with `virbr`. */
async function bridgeMadeBy(
  network: NetworkManifest,
  mayBeChosen: boolean,
  { driver }: ObserveContext,
): Promise<string | undefined> {
  const named = rendered.get(network) ?? renderNetwork(network);
  rendered.set(network, named);
  if (!hasOwnBridge(named)) return undefined;
  const { adopt, mode } = network.spec;
  const bridge = read(named, 'bridge@name');
  const isKnown = bridge !== undefined && (!adopt || mode !== undefined || find(named, 'forward'));
  if (isKnown || !(adopt || mayBeChosen)) return bridge;
  const ref = await driver.networks.lookup(libvirtNameOf(network));
  if (!ref) return bridge;
  const { document } = parseNetwork(await driver.networks.xml(ref, 'stored'));
  return hasOwnBridge(document) ? (bridge ?? read(document, 'bridge@name')) : undefined;
}
