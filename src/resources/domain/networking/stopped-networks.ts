import { idOf, keyOf, libvirtNameOf, referenceTo } from '../../../api/manifest.js';
import type { ObserveContext, Obstacle, Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { type Element, findAll, read } from '../../../xml/tree.js';
import { IN_USE_RECHECK_MS } from '../../host/networks/in-use.js';
import { NETWORK_STOPPED, obstacleToStart, startUnmanagedStep } from '../../network/public.js';
import type { Extension, ExtensionView } from '../extension.js';
import { macOf } from '../parts/network/live.js';
import { type NetworkManifest, networksByBridge } from './bridges.js';

type View = ExtensionView<unknown>;

/** Starts a guest's networks that have no manifest, such as `default`, which Debian installs stopped. */
export const stoppedNetworks: Extension = {
  name: 'stoppedNetworks',
  async contribute(view, context) {
    const { state = 'Running' } = view.manifest.spec;
    if (state === 'Stopped' || (state === 'Manual' && !view.domain?.live)) return {};
    const bridged = [...(await networksByBridge(view.rendering.desired, context)).values()];
    const needed = [
      ...networksNeededBy(view),
      ...bridged.filter((network) => !isKeptRunning(network)).map(libvirtNameOf),
    ];
    const plans = await Promise.all([...new Set(needed)].map((name) => planNetwork(name, view, context)));
    const stalled = plans.find((plan) => plan.stalled)?.stalled;
    return {
      // Before the definition, which plugs a new interface into a running guest too.
      beforeDefine: stalled ? [] : plans.flatMap(({ step }) => step ?? []),
      blocksStart: stalled !== undefined,
      stalled,
      recheckIn: stalled && IN_USE_RECHECK_MS,
    };
  },
};

const interfacesOf = (document: Element | undefined): Element[] => findAll(document, 'devices/interface');

function networksOf(interfaces: readonly Element[]): string[] {
  return [...new Set(interfaces.flatMap((device) => read(device, 'source@network') ?? []))];
}

/** An interface that was added by hand stays, and keeps the guest from starting like any other. */
function networksNeededBy({ rendering, domain, placements }: View): string[] {
  const named = [placements, domain?.record?.placements].flatMap((all) =>
    Object.values(all?.interfaces ?? {}).map(({ mac }) => mac),
  );
  const byHand = interfacesOf(domain?.stored).filter((device) => !named.includes(macOf(device) ?? ''));
  return networksOf([...interfacesOf(rendering.desired), ...byHand]);
}

export const isKeptRunning = ({ spec }: NetworkManifest): boolean =>
  (spec.state ?? 'Running') === 'Running' && !spec.suspend;

async function planNetwork(
  name: string,
  { manifest, interfaces, domain }: View,
  context: ObserveContext,
): Promise<NetworkPlan> {
  const { driver } = context;
  const reference = interfaces.find(({ resolved }) => resolved === name)?.network;
  const referenced = reference && context.manifestOf(referenceTo('Network', reference, manifest));
  if (referenced && isKeptRunning(referenced as NetworkManifest)) return {};
  const ref = await driver.networks.lookup(name);
  if (ref && (await driver.networks.isActive(ref))) return {};
  if (
    domain &&
    !domain.live &&
    manifest.spec.state === 'Saved' &&
    (await driver.domains.hasSavedState(domain.ref))
  )
    return {};

  return planStoppedNetwork(name, domain?.live ? 'drift' : 'edit', context);
}

interface NetworkPlan {
  step?: Step;
  stalled?: Obstacle;
  /** Its own manifest starts it. */
  isOnItsWay?: boolean;
}

/** For a network that a guest needs, and that is not running. */
export async function planStoppedNetwork(
  name: string,
  cause: Step['cause'],
  context: ObserveContext,
): Promise<NetworkPlan> {
  const { driver, owner } = context;
  const managed = (context.manifestsOf('Network') as NetworkManifest[]).find(
    (other) => libvirtNameOf(other) === name,
  );
  if (managed) return isKeptRunning(managed) ? { isOnItsWay: true } : { stalled: keptStopped(managed) };
  const ref = await driver.networks.lookup(name);
  if (!ref) return {};
  const stalled = await obstacleToStart(driver, ref, owner);
  return stalled ? { stalled } : { step: startUnmanagedStep(ref, cause) };
}

function keptStopped(network: NetworkManifest): Obstacle {
  const { suspend, state } = network.spec;
  const remedy = suspend ? 'is suspended. Take that out' : `has state: ${state}. Set that to Running`;
  return {
    reason: NETWORK_STOPPED,
    message: `the guest needs ${keyOf(idOf(network))}, which is not running and ${remedy}, or take the guest off it`,
  };
}

/** The networks that would keep a definition from starting. */
export async function networksDown(driver: Driver, definition: Element): Promise<string[]> {
  const down = await Promise.all(
    networksOf(interfacesOf(definition)).map(async (name) => {
      const ref = await driver.networks.lookup(name);
      return ref && (await driver.networks.isActive(ref)) ? [] : [name];
    }),
  );
  return down.flat();
}
