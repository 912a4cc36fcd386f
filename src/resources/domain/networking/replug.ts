import type { NetworkSpec } from '../../../api/kinds/network/index.js';
import { type Manifest, referenceTo } from '../../../api/manifest.js';
import { type ObserveContext, Stalled, type Step } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, hasCode } from '../../../driver/errors.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import { readLive } from '../../host/domains/lookup.js';
import { hasOwnBridge, parseNetwork } from '../../host/networks/record.js';
import type { Extension, ExtensionView } from '../extension.js';
import { macOf } from '../parts/network/live.js';
import { planBridges, unmarkSteps } from './bridged-guests.js';
import { bridgeOf } from './bridges.js';
import { enterDetour, isOnDetour, leaveDetour } from './detour.js';

/** Stopping a network deletes its bridge, and libvirt does not join running guests to the new one. */
export const replug: Extension<string[]> = {
  name: 'replug',
  async contribute(view, context) {
    const { ref, domain } = view;
    const devices = findAll(domain?.live, 'devices/interface');
    const resumed = devices
      .filter((device) => isOnDetour(ref, device))
      .map((device) => {
        const source = find(interfaceWith(macOf(device), domain?.stored), 'source');
        return replugStep(view, device, (driver) => leaveDetour(driver, ref, device, source));
      });
    const steps = await Promise.all(
      devices.map(async (device) => {
        const cutOff = await cutOffFrom(context.driver, device);
        const due = cutOff?.isUp || (cutOff && willBeStarted(cutOff.network, view, context));
        return due ? [replugStep(view, device, (driver) => reconnect(driver, ref, macOf(device)))] : [];
      }),
    );
    const bridges = await planBridges(view, context);
    const rejoined = bridges.cutOff.map((device) =>
      replugStep(view, device, (driver) => rejoin(driver, ref, device)),
    );
    return {
      beforeDefine: resumed,
      beforeStart: [...steps.flat(), ...rejoined, ...bridges.steps],
      memo: bridges.marked.length > 0 ? bridges.marked.sort() : undefined,
    };
  },

  planRemoval: ({ ref }, memo, { driver }) => unmarkSteps(driver, ref, memo ?? []),
};

/** Undefined while the interface is connected. `isUp` says that its network runs again. */
async function cutOffFrom(
  driver: Driver,
  device: Element,
): Promise<{ network: string; isUp: boolean } | undefined> {
  const [network, port] = [read(device, 'source@network'), read(device, 'source@portid')];
  if (network === undefined || port === undefined) return undefined;
  const ref = await driver.networks.lookup(network);
  if (!ref) return { network, isUp: false };
  const active = await driver.networks.isActive(ref);
  if (active && (await driver.networks.hasPort(ref, port))) return undefined;
  const { document } = parseNetwork(await driver.networks.xml(ref, 'live'));
  // A bridge or device of the host's own outlives the network, and so does the guest's place on it.
  if (!hasOwnBridge(document)) return undefined;
  return { network, isUp: active };
}

function willBeStarted(
  network: string,
  { manifest, interfaces }: ExtensionView<unknown>,
  context: ObserveContext,
): boolean {
  const reference = interfaces.find(({ resolved }) => resolved === network)?.network;
  if (!context.dryRun || reference === undefined) return false;
  const spec = (
    context.manifestOf(referenceTo('Network', reference, manifest)) as Manifest<NetworkSpec> | undefined
  )?.spec;
  // One that has no manifest is started for the guest.
  if (!spec) return manifest.spec.state !== 'Stopped';
  return !spec.suspend && (spec.state ?? 'Running') === 'Running';
}

function replugStep(
  { placements }: ExtensionView<unknown>,
  device: Element,
  work: (driver: Driver) => Promise<void>,
): Step {
  const mac = macOf(device);
  const [name = mac] =
    Object.entries(placements.interfaces).find(([, placement]) => placement.mac === mac) ?? [];
  const field = `interfaces[${name}]`;
  return {
    action: 'reconnect',
    effect: 'live',
    cause: 'drift',
    fields: [{ field, from: 'cut off', to: 'connected', effect: 'live' }],
    run: ({ driver }) =>
      work(driver).catch((error) => {
        if (!hasCode(error, ErrorCode.noSupport, ErrorCode.operationUnsupported)) throw error;
        throw new Stalled(
          'CutOff',
          `${field} lost its link when its network was stopped, and only a restart gives it back: ${error.message}`,
        );
      }),
  };
}

async function reconnect(driver: Driver, ref: ObjectRef, mac: string | undefined): Promise<void> {
  const device = interfaceWith(mac, await readLive(driver, ref));
  if (!device || !(await cutOffFrom(driver, device))?.isUp) return;
  await enterDetour(driver, ref, device);
  await leaveDetour(driver, ref, device, find(device, 'source'));
}

/** An edit in the same pass may have moved the interface, or taken it out. */
async function rejoin(driver: Driver, ref: ObjectRef, planned: Element): Promise<void> {
  const device = interfaceWith(macOf(planned), await readLive(driver, ref));
  if (!device || bridgeOf(device) !== bridgeOf(planned)) return;
  await enterDetour(driver, ref, device);
  await leaveDetour(driver, ref, device, find(device, 'source'));
}

function interfaceWith(mac: string | undefined, document: Element | undefined): Element | undefined {
  return findAll(document, 'devices/interface').find((device) => macOf(device) === mac);
}
