import { whyUnusable } from '../../../api/addresses.js';
import type { NetworkSpec } from '../../../api/kinds/network/index.js';
import { keyOf, type Manifest } from '../../../api/manifest.js';
import type { ObserveContext, Obstacle } from '../../../controller/contract.js';
import { type DhcpHost, type NetworkDhcp, subnetsHolding } from '../../host/networks/dhcp.js';
import { hasMac, type Reservation, reserversOn } from '../../host/networks/reservations.js';
import type { OwnerRecord } from '../../shared/records/record.js';

/** The hosts that libvirt would not let the reservation stand beside. */
export function rivalsOf(hosts: readonly DhcpHost[], { mac, ip }: Reservation): DhcpHost[] {
  return hosts.filter((host) => hasMac(host, mac) !== (host.ip === ip));
}

/** Why the address cannot be reserved. With no obstacle, every rival may be removed. */
export async function obstacleTo(
  reservation: Reservation,
  dhcp: NetworkDhcp | undefined,
  network: Manifest<NetworkSpec> | undefined,
  context: ObserveContext,
): Promise<Obstacle | undefined> {
  const { mac, ip } = reservation;
  const obstacle = (reason: string, why: string): Obstacle => ({
    reason,
    message: `interfaces[${reservation.interface}].ip: ${ip} ${why}`,
  });
  const addresses = network?.spec.addresses ?? [];
  if (addresses.some(({ dhcp: service }) => service?.hosts?.some((host) => hasMac({ mac: host.mac }, mac)))) {
    return obstacle('AddressInUse', `cannot be reserved, since the Network's dhcp.hosts has ${mac} too`);
  }
  const subnets = dhcp ? subnetsHolding(dhcp, ip) : [];
  // Validation has compared the two manifests, and the host has yet to get the Network's.
  const foreseen = context.dryRun && addresses.length > 0;
  if (subnets[0]?.cidr === undefined) {
    return foreseen
      ? undefined
      : obstacle('OutsideSubnet', `is in no subnet of the network "${reservation.network}"`);
  }
  const unusable = whyUnusable(subnets[0].cidr, ip);
  if (unusable && !foreseen) return obstacle('OutsideSubnet', unusable);

  const holders = subnets
    .flatMap(({ hosts }) => rivalsOf(hosts, reservation))
    .filter((host) => !hasMac(host, mac));
  if (holders.length === 0) return undefined;
  const reserverOf = await reserversOn(context.driver, reservation.network);
  for (const host of holders) {
    const record = reserverOf(host);
    if (record ? givesUp(record, context) : foreseen && addresses.some(({ dhcp: service }) => service?.hosts))
      continue;
    const holder = record ? `${keyOf(record.id)} of the owner "${record.owner}"` : (host.mac ?? host.name);
    return obstacle('AddressInUse', `is reserved for ${holder} on the network "${reservation.network}"`);
  }
  return undefined;
}

/** Whether a Domain is about to let go of the address, so that two can swap theirs in one run. */
function givesUp(record: OwnerRecord, { owner, manifestOf, isLeaving }: ObserveContext): boolean {
  if (record.owner !== owner) return false;
  // Validation lets no two manifests claim one address.
  const manifest = manifestOf(record.id);
  return manifest ? !manifest.spec.suspend : isLeaving('Domain', record.spec.libvirtName ?? '');
}
