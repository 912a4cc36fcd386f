import { isIP } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import type { ObserveContext } from '../../../controller/contract.js';
import type { Driver, InterfaceAddresses, ObjectRef } from '../../../driver/driver.js';
import { type Element, findAll, read } from '../../../xml/tree.js';
import { hasAgent } from '../../host/domains/agent.js';
import { runIdOf } from '../../host/domains/lookup.js';
import type { Extension } from '../extension.js';
import { macOf } from '../parts/network/live.js';

const AGENT_PATIENCE = 3000;
const SHORTEST_RECHECK = 1000;
/** After this long, a guest that has no address is left to the periodic pass. */
const SEARCH_TIME = 10 * 60_000;
/** Loopback and link-local. */
const UNREACHABLE = /^(127\.|169\.254\.|::1$|fe[89ab][0-9a-f]:)/i;

interface AddressScratch {
  addressSearch?: { run: string | undefined; since: number } | undefined;
  /** A guest can keep its agent from ever answering, so there is one question at a time. */
  agentAnswer?: Promise<InterfaceAddresses[]> | undefined;
}

/** `status.addresses`. Whatever keeps an address from being known is no failure. */
export const addresses: Extension = {
  name: 'addresses',
  async contribute({ domain, manifest, placements }, context) {
    if (!domain) return {};
    if (!domain.live) return { status: { addresses: [] } };
    const found = await findAddresses(context.driver, domain.ref, domain.live, context.scratch);
    return {
      status: { addresses: found.addresses },
      // One interface with an address shows that the guest is up, and that its addresses can be seen.
      notes: (manifest.spec.cloudInit && found.addresses.length > 0 ? (manifest.spec.interfaces ?? []) : [])
        .filter(({ name, link }) => link !== 'down' && found.bare.includes(placements.interfaces[name]?.mac))
        .map(
          ({ name }) =>
            `interfaces[${name}] has no address yet. If it stays down, the guest's network settings leave it out`,
        ),
      recheckIn: nextLook(found.bare.length > 0, domain.live, context),
    };
  },
};

/** A running guest's addresses, from leases, else its agent. `bare`: the MACs that may yet get one. */
export async function findAddresses(
  driver: Driver,
  ref: ObjectRef,
  live: Element,
  scratch: AddressScratch = {},
): Promise<{ addresses: string[]; bare: Array<string | undefined> }> {
  const devices = findAll(live, 'devices/interface');
  const leasing = devices.filter((device) => read(device, 'source@network') !== undefined);
  const found = leasing.length > 0 ? await driver.domains.addresses(ref, 'lease').catch(() => []) : [];
  const isKnown = (device: Element): boolean =>
    usable(found.filter(({ mac }) => mac === macOf(device))).length > 0;
  const asksAgent = hasAgent(live) && (devices.length === 0 || !devices.every(isKnown));
  if (asksAgent) found.push(...(await askAgent(driver, ref, devices, scratch)));
  const bare = (asksAgent ? devices : leasing).filter((device) => !isKnown(device)).map(macOf);
  return { addresses: usable(found), bare };
}

/** IPv4 first. The agent's words are the guest's, and may be anything. */
function usable(found: readonly InterfaceAddresses[]): string[] {
  const all = found
    .flatMap((entry) => entry.addresses)
    .filter((address) => isIP(address) && !UNREACHABLE.test(address));
  return [...new Set(all)].sort((left, right) => isIP(left) - isIP(right));
}

/** Leaves out what only exists inside the guest, such as a bridge for containers, where it can tell. */
async function askAgent(
  driver: Driver,
  ref: ObjectRef,
  devices: Element[],
  kept: AddressScratch,
): Promise<InterfaceAddresses[]> {
  kept.agentAnswer ??= driver.domains
    .addresses(ref, 'agent')
    .catch(() => [])
    .finally(() => {
      kept.agentAnswer = undefined;
    });
  const answer = await Promise.race([kept.agentAnswer, delay(AGENT_PATIENCE, [], { ref: false })]);
  const macs = devices.map(macOf);
  return devices.length === 0 ? answer : answer.filter(({ mac }) => macs.includes(mac?.toLowerCase()));
}

/** No event tells of a lease, so a guest is looked at again, ever more rarely. */
function nextLook(awaited: boolean, live: Element, { scratch, now }: ObserveContext): number | undefined {
  const kept = scratch as AddressScratch;
  const run = runIdOf(live);
  if (!awaited || kept.addressSearch?.run !== run)
    kept.addressSearch = awaited ? { run, since: now } : undefined;
  const elapsed = kept.addressSearch ? now - kept.addressSearch.since : SEARCH_TIME;
  return elapsed < SEARCH_TIME ? Math.max(SHORTEST_RECHECK, elapsed / 3) : undefined;
}
