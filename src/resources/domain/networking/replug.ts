import type { NetworkSpec } from '../../../api/kinds/network.js';
import { type Manifest, referenceTo } from '../../../api/manifest.js';
import { type ObserveContext, Stalled, type Step } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, hasCode } from '../../../driver/errors.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, type Element, erase, findAll, read, write } from '../../../xml/tree.js';
import { hasOwnBridge } from '../../network/amend.js';
import { parseNetwork } from '../../network/record.js';
import type { Extension, ExtensionView } from '../extension.js';
import { readLive } from '../lookup.js';
import { macOf } from '../parts/interface-live.js';

/** Stopping a network deletes its bridge, and libvirt does not join running guests to the new one. */
export const replug: Extension = {
  name: 'replug',
  async contribute(view, context) {
    const steps = await Promise.all(
      findAll(view.domain?.live, 'devices/interface').map(async (device) => {
        const cutOff = await cutOffFrom(context.driver, device);
        const due = cutOff?.bridge !== undefined || (cutOff && willBeStarted(cutOff.network, view, context));
        return due ? [replugStep(view, macOf(device) as string)] : [];
      }),
    );
    return { beforeStart: steps.flat() };
  },
};

/** Undefined while the interface is connected. There is no `bridge` while the network is down. */
async function cutOffFrom(
  driver: Driver,
  device: Element,
): Promise<{ network: string; bridge?: string | undefined } | undefined> {
  const [network, port] = [read(device, 'source@network'), read(device, 'source@portid')];
  if (network === undefined || port === undefined) return undefined;
  const ref = await driver.networks.lookup(network);
  if (!ref) return { network };
  const active = await driver.networks.isActive(ref);
  if (active && (await driver.networks.hasPort(ref, port))) return undefined;
  const { document } = parseNetwork(await driver.networks.xml(ref, 'live'));
  // A bridge or device of the host's own outlives the network, and so does the guest's place on it.
  if (!hasOwnBridge(document)) return undefined;
  return { network, bridge: active ? read(document, 'bridge@name') : undefined };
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
  return spec !== undefined && !spec.suspend && (spec.state ?? 'Running') === 'Running';
}

function replugStep({ ref, placements }: ExtensionView<unknown>, mac: string): Step {
  const [name = mac] =
    Object.entries(placements.interfaces).find(([, placement]) => placement.mac === mac) ?? [];
  const field = `interfaces[${name}]`;
  return {
    action: 'reconnect',
    effect: 'live',
    cause: 'drift',
    fields: [{ field, from: 'cut off', to: 'connected', effect: 'live' }],
    run: ({ driver }) =>
      reconnect(driver, ref, mac).catch((error) => {
        if (!hasCode(error, ErrorCode.noSupport, ErrorCode.operationUnsupported)) throw error;
        throw new Stalled(
          'CutOff',
          `${field} lost its link when its network was stopped, and only a restart gives it back: ${error.message}`,
        );
      }),
  };
}

/**
 * libvirt ignores an update that names the same network, so the interface goes by way of the network's bridge.
 * The first call restores the link. If the second never comes, the next pass sees an interface that has drifted.
 */
async function reconnect(driver: Driver, ref: ObjectRef, mac: string): Promise<void> {
  const device = findAll(await readLive(driver, ref), 'devices/interface').find(
    (entry) => macOf(entry) === mac,
  );
  const bridge = device && (await cutOffFrom(driver, device))?.bridge;
  if (!device || bridge === undefined) return;

  const onBridge = clone(device);
  erase(onBridge, 'source');
  // Only a network can promise a least rate.
  erase(onBridge, 'bandwidth/inbound@floor');
  write(onBridge, '@type', 'bridge');
  write(onBridge, 'source@bridge', bridge);
  await driver.domains.updateDevice(ref, serialize(onBridge));

  for (const path of ['source@portid', 'source@bridge']) erase(device, path);
  write(device, '@type', 'network');
  await driver.domains.updateDevice(ref, serialize(device));
}
