import { subnetHolds, whyUnusable } from '../../../api/addresses.js';
import type { NetworkSpec } from '../../../api/kinds/network/index.js';
import {
  idOf,
  keyOf,
  libvirtNameOf,
  type Manifest,
  type ManifestProblem,
  referenceTo,
} from '../../../api/manifest.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { clashingDemands, type Demand } from '../../shared/duplicates.js';

type NetworkManifest = Manifest<NetworkSpec>;

/** Finds the interfaces whose `ip` is outside their network's subnet, or is claimed twice. */
export function checkAddresses(
  domains: readonly DomainManifest[],
  all: readonly Manifest[],
): ManifestProblem[] {
  const networks = all.filter(({ kind }) => kind === 'Network') as NetworkManifest[];
  const byKey = new Map(networks.map((network) => [keyOf(idOf(network)), network]));
  const demands = networks.flatMap(demandsOfNetwork);
  const problems: ManifestProblem[] = [];
  for (const manifest of domains) {
    for (const [index, { ip, mac, network: reference }] of (manifest.spec.interfaces ?? []).entries()) {
      if (ip === undefined || reference === undefined) continue;
      const network = byKey.get(keyOf(referenceTo('Network', reference, manifest)));
      demands.push(
        ...demandsOf(manifest, ['interfaces', index], network ? libvirtNameOf(network) : reference, ip, mac),
      );
      const message = network && whyNotOn(network, ip);
      if (message) problems.push({ manifest, path: ['spec', 'interfaces', index, 'ip'], message });
    }
  }
  // A fault in one Domain must not take the Network away from all the others.
  return [...problems, ...clashingDemands(demands).filter(({ manifest }) => manifest.kind === 'Domain')];
}

function demandsOf(
  manifest: Manifest,
  path: Demand['path'],
  network: string,
  ip: string,
  mac?: string,
): Demand[] {
  const demand = (field: string, what: string): Demand => ({
    manifest,
    path: [...path, field],
    what: `${what} on the network "${network}"`,
    host: (manifest as DomainManifest).spec.host,
  });
  return [
    demand('ip', `the address ${ip}`),
    ...(mac ? [demand('mac', `a fixed address for ${mac.toLowerCase()}`)] : []),
  ];
}

function demandsOfNetwork(network: NetworkManifest): Demand[] {
  const hosts = (network.spec.addresses ?? []).flatMap(({ dhcp }) => dhcp?.hosts ?? []);
  return hosts.flatMap(({ ip, mac }) => demandsOf(network, [], libvirtNameOf(network), ip, mac));
}

function whyNotOn(network: NetworkManifest, ip: string): string | undefined {
  const { addresses, xml, adopt } = network.spec;
  const cidrs = (addresses ?? []).map(({ cidr }) => cidr);
  const subnet = cidrs.find((cidr) => subnetHolds(cidr, ip));
  if (subnet) {
    const why = whyUnusable(subnet, ip);
    return why && `${ip} ${why}`;
  }
  // Then the network may have subnets that only the host knows.
  if (/<ip\b[^>]*(netmask|prefix)/.test(xml ?? '') || (adopt && !addresses)) return undefined;
  return `${ip} is outside the subnet of ${keyOf(idOf(network))} (${cidrs.join(', ') || 'it has no addresses'})`;
}
