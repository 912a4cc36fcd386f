import { subnetHolds } from '../../../api/addresses.js';
import type { Driver, ObjectRef, Scope } from '../../../driver/driver.js';
import { serialize } from '../../../xml/serialize.js';
import { element, findAll } from '../../../xml/tree.js';
import { parseNetwork } from './record.js';
import { cidrOf } from './subnet.js';

export type DhcpHost = Readonly<Record<string, string | undefined>>;

/** The DHCP hosts of one `<ip>`, in one of a network's documents. */
export interface Subnet {
  scope: Scope;
  parentIndex: number;
  cidr: string | undefined;
  hosts: DhcpHost[];
}

export interface NetworkDhcp {
  ref: ObjectRef;
  /** Those of the stored definition come first. */
  subnets: Subnet[];
}

/** Every guest on a network reads the same documents, which grow with the number of guests. */
const lastParsed = new WeakMap<Driver, Map<string, { xml: string; subnets: Subnet[] }>>();

async function subnetsOf(driver: Driver, ref: ObjectRef, scope: Scope): Promise<Subnet[]> {
  const xml = await driver.networks.xml(ref, scope);
  const cache = lastParsed.get(driver) ?? new Map();
  lastParsed.set(driver, cache);
  const key = `${scope} ${ref.name}`;
  if (cache.get(key)?.xml !== xml) {
    const subnets = findAll(parseNetwork(xml).document, 'ip').map((ip, parentIndex) => {
      const hosts = findAll(ip, 'dhcp/host').map(({ attributes }) => attributes);
      return { scope, parentIndex, cidr: cidrOf(ip.attributes), hosts };
    });
    cache.set(key, { xml, subnets });
  }
  return cache.get(key).subnets;
}

/** Undefined if there is no such network. */
export async function readDhcp(driver: Driver, network: string): Promise<NetworkDhcp | undefined> {
  const { networks } = driver;
  const ref = await networks.lookup(network);
  if (!ref) return undefined;
  const [persistent, active] = await Promise.all([networks.isPersistent(ref), networks.isActive(ref)]);
  const subnets = await Promise.all([
    persistent ? subnetsOf(driver, ref, 'stored') : [],
    active ? subnetsOf(driver, ref, 'live') : [],
  ]);
  return { ref, subnets: subnets.flat() };
}

/** In each of the network's documents, the subnet that holds the address, if one does. */
export function subnetsHolding({ subnets }: NetworkDhcp, ip: string): Subnet[] {
  const holding = subnets.filter(({ cidr }) => cidr !== undefined && subnetHolds(cidr, ip));
  return holding.filter(({ scope }, index) => scope !== holding[index - 1]?.scope);
}

export function changeHost(
  driver: Driver,
  ref: ObjectRef,
  { scope, parentIndex }: Subnet,
  command: 'add' | 'delete',
  host: DhcpHost,
): Promise<void> {
  const xml = serialize(element('host', host));
  return driver.networks.update(ref, { command, section: 'dhcp-host', parentIndex, xml, scopes: [scope] });
}
