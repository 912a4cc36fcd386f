import { clone, type Element, ensure, find, findAll, read } from '../../xml/tree.js';
import type { Filters, NetworkSection, Networks, NetworkUpdate } from '../driver.js';
import { notNow, parseDocument } from './documents.js';
import { plainRef } from './registry.js';
import type { Simulation } from './simulation.js';

/** Two entries of a section are the same one if they agree in any of these sets of attributes. */
const KEYS: Record<NetworkSection, string[][]> = {
  'dhcp-host': [['mac'], ['name'], ['ip']],
  'dhcp-range': [['start', 'end']],
  portgroup: [['name']],
  'dns-host': [['ip']],
  'dns-txt': [['name']],
  'dns-srv': [['service', 'protocol', 'domain', 'target']],
};

export function memoryNetworks({ networks, ports }: Simulation): Networks {
  return {
    ...networks.definitions(plainRef),
    async destroy(ref) {
      networks.stop(ref);
      for (const [port, network] of ports) if (network === ref.name) ports.delete(port);
    },
    undefine: async (ref) => networks.undefine(ref),
    isActive: async (ref) => networks.get(ref).live !== undefined,
    async update(ref, update) {
      const entry = networks.get(ref);
      const results = update.scopes.map((scope) => {
        const document = entry[scope];
        if (!document) throw notNow(`network '${ref.name}' has no ${scope} definition`);
        return [scope, updated(clone(document), update)];
      });
      Object.assign(entry, Object.fromEntries(results));
    },
    hasPort: async (ref, portId) => ports.get(portId) === ref.name,
  };
}

function updated(network: Element, { command, section, parentIndex, xml }: NetworkUpdate): Element {
  const entry = parseDocument(xml);
  const entries = parentOf(network, section, parentIndex).children;
  const agrees = (other: Element, keys: string[]): boolean =>
    keys.some((key) => key in entry.attributes) &&
    keys.every((key) => other.attributes[key] === entry.attributes[key]);
  const at = entries.findIndex(
    (other) => other.name === entry.name && KEYS[section].some((keys) => agrees(other, keys)),
  );
  if (command === 'add') {
    if (at >= 0) throw notNow(`there is an existing ${section} entry that matches`);
    entries.push(entry);
  } else {
    if (at < 0) throw notNow(`couldn't locate a matching ${section} entry`);
    entries.splice(at, 1, ...(command === 'modify' ? [entry] : []));
  }
  return network;
}

function parentOf(network: Element, section: NetworkSection, parentIndex: number | undefined): Element {
  if (section === 'portgroup') return network;
  if (section.startsWith('dns')) return ensure(network, 'dns');
  const subnets = findAll(network, 'ip');
  const subnet =
    parentIndex === undefined ? (subnets.find((ip) => find(ip, 'dhcp')) ?? subnets[0]) : subnets[parentIndex];
  if (!subnet) throw notNow("couldn't update dhcp entry: no matching <ip> element");
  return ensure(subnet, 'dhcp');
}

/** An interface's reservation, or else an address of the first IPv4 range that follows from its MAC. */
export function leaseOf(network: Element, nic: Element): string | undefined {
  const mac = read(nic, 'mac@address') ?? '';
  const reserved = findAll(network, 'ip/dhcp/host').find(({ attributes }) => attributes.mac === mac);
  if (reserved) return reserved.attributes.ip;
  const range = findAll(network, 'ip/dhcp/range').find(({ attributes }) => attributes.start?.includes('.'));
  if (!range) return undefined;
  const [first = 0, last = 0] = ['@start', '@end'].map((path) => Number(read(range, path)?.split('.')[3]));
  return read(range, '@start')?.replace(
    /\d+$/,
    String(first + (Number.parseInt(mac.slice(-2), 16) % Math.max(1, last - first + 1))),
  );
}

export function memoryFilters({ filters, domains }: Simulation): Filters {
  const { list, lookup, lookupByUuid, xml, define } = filters.definitions(plainRef);
  const inUse = (name: string): boolean =>
    domains
      .all()
      .some(({ live }) =>
        findAll(live, 'devices/interface/filterref').some(({ attributes }) => attributes.filter === name),
      );
  return {
    list,
    lookup,
    lookupByUuid,
    define,
    xml: (ref) => xml(ref, 'stored'),
    async undefine(ref) {
      if (inUse(ref.name)) throw notNow('nwfilter is in use');
      filters.undefine(ref);
    },
  };
}
