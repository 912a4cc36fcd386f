/** A DHCP host that moves from `dhcp.hosts` to an interface's `ip` stays as it is, with its name and its lease time. */
import type { DomainSpec } from '../../api/kinds/domain/index.js';
import type { NetworkSpec } from '../../api/kinds/network/index.js';
import { idOf, keyOf, libvirtNameOf, type Manifest, referenceTo } from '../../api/manifest.js';
import type { ObserveContext } from '../../controller/contract.js';
import { parse } from '../../xml/parse.js';
import { clone, type Element, ensure, findAll, read } from '../../xml/tree.js';
import type { NetworkRecord } from '../host/networks/record.js';

const HOSTS = 'ip/dhcp/host';

export const macOfHost = ({ attributes }: Element): string | undefined => attributes.mac?.toLowerCase();

/** The MAC addresses of the hosts that the manifest would remove, and that a Domain is about to reserve. */
export async function findHandedOver(
  network: Manifest<NetworkSpec>,
  {
    stored,
    record,
    isReservation,
  }: { stored: Element; record: NetworkRecord | undefined; isReservation(host: Element): boolean },
  context: ObserveContext,
): Promise<Set<string>> {
  const lists = (network.spec.addresses ?? []).flatMap(({ dhcp }) => (dhcp?.hosts ? [dhcp.hosts] : []));
  const listed = new Set(lists.flat().map(({ mac }) => mac?.toLowerCase()));
  const claimed = new Set(findAll(record?.definition.claims, HOSTS).map(macOfHost));
  const going = findAll(stored, HOSTS).filter((host) => {
    const mac = macOfHost(host);
    const saysMore = host.attributes.name !== undefined || host.children.length > 0;
    return (
      mac && saysMore && !listed.has(mac) && (lists.length > 0 || claimed.has(mac)) && !isReservation(host)
    );
  });
  const macs = new Set<string>();
  if (going.length === 0) return macs;
  for (const domain of context.manifestsOf('Domain') as Array<Manifest<DomainSpec>>) {
    for (const { ip, mac, network: reference } of domain.spec.interfaces ?? []) {
      if (!ip || !reference || keyOf(referenceTo('Network', reference, domain)) !== keyOf(idOf(network)))
        continue;
      const host = going.find((entry) =>
        mac ? macOfHost(entry) === mac.toLowerCase() : entry.attributes.ip === ip,
      );
      const own = host && macOfHost(host);
      if (own && (mac || (await hasInterface(domain, own, context)))) macs.add(own);
    }
  }
  return macs;
}

async function hasInterface(domain: Manifest, mac: string, { driver }: ObserveContext): Promise<boolean> {
  const ref = await driver.domains.lookup(libvirtNameOf(domain));
  const document = ref && parse(await driver.domains.xml(ref, 'stored'));
  return findAll(document, 'devices/interface').some((device) => read(device, 'mac@address') === mac);
}

/** Puts back into a merged definition the hosts that it has lost only because they are no longer listed. */
export function keepHandedOver(merged: Element, stored: Element, handedOver: ReadonlySet<string>): void {
  if (handedOver.size === 0) return;
  for (const ip of findAll(stored, 'ip')) {
    const subnet = findAll(merged, 'ip').find(
      ({ attributes }) => attributes.address === ip.attributes.address,
    );
    const present = findAll(subnet, 'dhcp/host').map(macOfHost);
    for (const host of findAll(ip, 'dhcp/host')) {
      const mac = macOfHost(host) ?? '';
      if (subnet && handedOver.has(mac) && !present.includes(mac))
        ensure(subnet, 'dhcp').children.push(clone(host));
    }
  }
}
