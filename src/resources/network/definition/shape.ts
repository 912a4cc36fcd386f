import { asSubnet } from '../../host/networks/subnet.js';
import { asInteger, asSwitch, type Binding } from '../../shared/definition/bindings.js';
import { BANDWIDTH_BINDINGS, SWITCH_BINDINGS, VLAN_TAGS } from '../../shared/definition/port-shape.js';
import type { Compound, ListBinding, Shape } from '../../shared/definition/shape.js';

const yesNo = asSwitch('yes', 'no');
const onlyYes = asSwitch('yes', undefined);

/** Fields that are attributes of the same name. */
function attributes(...names: string[]): Binding[] {
  return names.map((name) => ({ field: name, at: `@${name}` }));
}

function numbers(...names: string[]): Binding[] {
  return attributes(...names).map((binding) => ({ ...binding, codec: asInteger }));
}

const pciAddress: Compound = {
  field: '',
  attributes: ['domain', 'bus', 'slot', 'function', 'type'],
  toXml: (text: string) => {
    const [domain, bus, slot, part] = text.split(/[:.]/).map((digits) => `0x${digits}`);
    return { type: 'pci', domain, bus, slot, function: part };
  },
  fromXml: ({ domain, bus, slot, function: part }) => `${domain}:${bus}:${slot}.${part}`.replaceAll('0x', ''),
};

const LEASE: Binding[] = [
  { field: 'lease.expiry', at: 'lease@expiry', codec: asInteger },
  { field: 'lease.unit', at: 'lease@unit' },
];

const address: Shape = {
  compounds: [asSubnet('cidr', 'netmask')],
  bindings: [
    { field: 'tftpRoot', at: 'tftp@root' },
    { field: 'dhcp.boot.file', at: 'dhcp/bootp@file' },
    { field: 'dhcp.boot.server', at: 'dhcp/bootp@server' },
  ],
  lists: [
    {
      field: 'dhcp.ranges',
      at: 'dhcp/range',
      entry: { bindings: [...attributes('start', 'end'), ...LEASE] },
    },
    {
      field: 'dhcp.hosts',
      at: 'dhcp/host',
      entry: { bindings: [...attributes('mac', 'id', 'name', 'ip'), ...LEASE] },
    },
  ],
};

const dnsLists: ListBinding[] = [
  {
    field: 'dns.forwarders',
    at: 'dns/forwarder',
    entry: { bindings: [{ field: 'address', at: '@addr' }, ...attributes('domain')] },
  },
  {
    field: 'dns.hosts',
    at: 'dns/host',
    entry: { bindings: attributes('ip'), lists: [{ field: 'names', at: 'hostname', entry: '' }] },
  },
  { field: 'dns.txt', at: 'dns/txt', entry: { bindings: attributes('name', 'value') } },
  {
    field: 'dns.srv',
    at: 'dns/srv',
    entry: {
      bindings: [
        ...attributes('service', 'protocol', 'domain', 'target'),
        ...numbers('port', 'priority', 'weight'),
      ],
    },
  },
];

const portgroup: Shape = {
  bindings: [
    ...attributes('name'),
    { field: 'default', at: '@default', codec: onlyYes },
    ...BANDWIDTH_BINDINGS,
    ...SWITCH_BINDINGS,
  ],
  lists: [VLAN_TAGS],
};

export const NETWORK_SHAPE: Shape = {
  bindings: [
    {
      field: 'mode',
      at: 'forward@mode',
      codec: { toXml: (mode: string) => (mode === 'isolated' ? undefined : mode), fromXml: (mode) => mode },
    },
    { field: 'bridge', at: 'bridge@name' },
    { field: 'mac', at: 'mac@address' },
    { field: 'uuid', at: 'uuid' },
    { field: 'stp', at: 'bridge@stp', codec: asSwitch('on', 'off') },
    { field: 'mtu', at: 'mtu@size', codec: asInteger },
    { field: 'forward.physicalFunction', at: 'forward/pf@dev' },
    { field: 'forward.managed', at: 'forward@managed', codec: yesNo },
    { field: 'nat.ipv6', at: 'forward/nat@ipv6', codec: yesNo },
    { field: 'nat.addresses.start', at: 'forward/nat/address@start' },
    { field: 'nat.addresses.end', at: 'forward/nat/address@end' },
    { field: 'nat.ports.start', at: 'forward/nat/port@start', codec: asInteger },
    { field: 'nat.ports.end', at: 'forward/nat/port@end', codec: asInteger },
    { field: 'guestIpv6', at: '@ipv6', codec: onlyYes },
    { field: 'isolatePorts', at: 'port@isolated', codec: yesNo },
    { field: 'dns.enabled', at: 'dns@enable', codec: yesNo },
    { field: 'dns.domain', at: 'domain@name' },
    { field: 'dns.localOnly', at: 'domain@localOnly', codec: yesNo },
    { field: 'dns.forwardPlainNames', at: 'dns@forwardPlainNames', codec: yesNo },
    ...BANDWIDTH_BINDINGS,
    ...SWITCH_BINDINGS,
  ],
  lists: [
    { field: 'forward.interfaces', at: 'forward/interface', entry: '@dev' },
    { field: 'forward.pciAddresses', at: 'forward/address', entry: { compounds: [pciAddress] } },
    { field: 'addresses', at: 'ip', entry: address },
    {
      field: 'routes',
      at: 'route',
      entry: {
        compounds: [asSubnet('to', 'prefix')],
        bindings: [{ field: 'via', at: '@gateway' }, ...numbers('metric')],
      },
    },
    ...dnsLists,
    VLAN_TAGS,
    { field: 'portgroups', at: 'portgroup', entry: portgroup },
  ],
};
