/** Networks that have no manifest. virtloop starts one for a guest, and never owns or redefines it. */
import { splitCidr, subnetHolds } from '../../api/addresses.js';
import type { Obstacle, Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { type Element, findAll } from '../../xml/tree.js';
import { parseNetwork } from '../host/networks/record.js';
import { cidrOf } from '../host/networks/subnet.js';
import { inTurn } from '../host/networks/turns.js';
import { decodeIfReadable } from '../shared/records/record.js';

export const NETWORK_STOPPED = 'NetworkStopped';

const anotherSubnet = (name: string): string =>
  `Give it another subnet with virsh net-edit ${name}, or put the guest on a Network of its own`;

function ipv4Subnets(network: Element): string[] {
  return findAll(network, 'ip')
    .filter(({ attributes }) => attributes.family !== 'ipv6')
    .flatMap(({ attributes }) => cidrOf(attributes) ?? []);
}

/** libvirt refuses only the very same subnet. */
function isSameSubnet(left: string, right: string): boolean {
  const { address, prefix } = splitCidr(right);
  return splitCidr(left).prefix === prefix && subnetHolds(left, address);
}

/** Why a stopped network must not, or cannot, be started. */
export async function obstacleToStart(
  driver: Driver,
  ref: ObjectRef,
  owner?: string,
): Promise<Obstacle | undefined> {
  const { networks } = driver;
  const { document, recordElement } = parseNetwork(await networks.xml(ref, 'stored'));
  const record = decodeIfReadable(recordElement, ref.uuid);
  const stopped = (why: string): Obstacle => ({
    reason: NETWORK_STOPPED,
    message: `the network "${ref.name}" is stopped, and ${why}`,
  });
  if (record && owner !== undefined && record.owner !== owner)
    return stopped(
      `belongs to the owner "${record.owner}". Apply its manifest with state: Running, or run: virsh net-start ${ref.name}`,
    );
  const own = ipv4Subnets(document);
  for (const other of own.length > 0 ? await networks.list() : []) {
    if (other.uuid === ref.uuid || !(await networks.isActive(other))) continue;
    const taken = ipv4Subnets(parseNetwork(await networks.xml(other, 'live')).document);
    const clash = own.find((subnet) => taken.some((rival) => isSameSubnet(subnet, rival)));
    if (clash)
      return stopped(
        `cannot start while the network "${other.name}" has ${clash}. ${anotherSubnet(ref.name)}`,
      );
  }
  return undefined;
}

export function startUnmanagedStep(ref: ObjectRef, cause: Step['cause']): Step {
  return {
    action: 'start',
    effect: 'live',
    cause,
    fields: [{ field: `network "${ref.name}"`, from: 'Stopped', to: 'Running', effect: 'live' }],
    run: ({ driver }) =>
      inTurn(driver, ref.name, async () => {
        // Several guests may have planned this.
        if (await driver.networks.isActive(ref)) return;
        await driver.networks.start(ref).catch((error: unknown) => {
          if (!(error instanceof LibvirtError)) throw error;
          // As in a VM that is itself on its host's `default` network.
          const remedy = /already in use/.test(error.message) ? `. ${anotherSubnet(ref.name)}` : '';
          throw new LibvirtError(
            error.code,
            `the network "${ref.name}" does not start: ${error.message}${remedy}`,
          );
        });
      }),
  };
}
