/** Keeps a guest on the bridge of a Network that it names by that bridge. See `network/marks.ts`. */
import { libvirtNameOf } from '../../../api/manifest.js';
import type { ObserveContext, Step } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { type Element, findAll } from '../../../xml/tree.js';
import { changeMark, joinedMark, RESTARTED } from '../../host/networks/marks.js';
import { parseNetwork } from '../../host/networks/record.js';
import { inTurn } from '../../host/networks/turns.js';
import type { ExtensionView } from '../extension.js';
import { bridgeOf, networksByBridge } from './bridges.js';
import { isKeptRunning } from './stopped-networks.js';

export interface BridgePlan {
  /** The running guest's interfaces that must be joined again. */
  cutOff: Element[];
  /** These come after that. */
  steps: Step[];
  /** The networks on which the guest has been marked, so that a missing mark means a new bridge. */
  marked: string[];
}

export async function planBridges(
  view: ExtensionView<string[]>,
  context: ObserveContext,
): Promise<BridgePlan> {
  const { ref, domain, manifest, rendering, memo = [] } = view;
  const plan: BridgePlan = { cutOff: [], steps: [], marked: [] };
  const { state = 'Running' } = manifest.spec;
  for (const [bridge, network] of await networksByBridge(rendering.desired, context)) {
    const name = libvirtNameOf(network);
    const marks = await marksOn(context.driver, name);
    const isMarked = marks?.includes(joinedMark(ref)) === true;
    const isUp = marks !== undefined || (context.dryRun && isKeptRunning(network));
    const devices = findAll(domain?.live, 'devices/interface').filter(
      (device) => bridgeOf(device) === bridge,
    );
    const isAdopted = domain !== undefined && domain.record === undefined;
    // A guest that an earlier virtloop started has no mark, and is left alone until its bridge is known to be new.
    const isLost = !marks || marks.includes(RESTARTED) || memo.includes(name);
    const isJoining = domain?.live ? devices.length === 0 : state === 'Running' || state === 'Paused';
    const isDue =
      isUp &&
      !isMarked &&
      state !== 'Stopped' &&
      (isJoining || (devices.length > 0 && (isLost || isAdopted)));
    if (isDue && isLost) plan.cutOff.push(...devices);
    if (isDue) plan.steps.push(markStep(name, ref, 'add', domain?.record ? 'drift' : 'edit'));
    if (isDue || memo.includes(name)) plan.marked.push(name);
  }
  const left = memo.filter((name) => !plan.marked.includes(name));
  plan.steps.push(...(await unmarkSteps(context.driver, ref, left)));
  return plan;
}

export async function unmarkSteps(
  driver: Driver,
  domain: ObjectRef,
  networks: readonly string[],
): Promise<Step[]> {
  const steps: Step[] = [];
  for (const name of networks) {
    if ((await marksOn(driver, name))?.includes(joinedMark(domain)))
      steps.push(markStep(name, domain, 'delete', 'edit'));
  }
  return steps;
}

/** Undefined unless the network runs. */
async function marksOn(driver: Driver, name: string): Promise<string[] | undefined> {
  const ref = await driver.networks.lookup(name);
  if (!ref || !(await driver.networks.isActive(ref))) return undefined;
  return parseNetwork(await driver.networks.xml(ref, 'live')).marks;
}

function markStep(name: string, domain: ObjectRef, command: 'add' | 'delete', cause: Step['cause']): Step {
  const note = `on the bridge of the network "${name}"`;
  return {
    action: 'record',
    effect: 'live',
    cause,
    fields: [{ field: 'interfaces', [command === 'add' ? 'to' : 'from']: note, effect: 'live' }],
    run: ({ driver }) =>
      inTurn(driver, name, async () => {
        const [network, marks] = await Promise.all([driver.networks.lookup(name), marksOn(driver, name)]);
        const mark = joinedMark(domain);
        if (network && marks && marks.includes(mark) !== (command === 'add'))
          await changeMark(driver, network, command, mark);
      }),
  };
}
