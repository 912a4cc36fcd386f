const words = (text: string): string[] => text.split(' ');

const SOURCE_MAC = words('srcmacaddr srcmacmask');
const MACS = [...SOURCE_MAC, ...words('dstmacaddr dstmacmask')];
const ADDRESSES = words('srcipaddr srcipmask dstipaddr dstipmask');
const PORTS = words('srcportstart srcportend dstportstart dstportend');
const ARP = [
  ...MACS,
  ...words('hwtype protocoltype opcode gratuitous arpsrcmacaddr arpdstmacaddr'),
  ...words('arpsrcipaddr arpsrcipmask arpdstipaddr arpdstipmask'),
];
const STP = [
  ...SOURCE_MAC,
  ...words('type flags root-address root-address-mask sender-address sender-address-mask'),
  ...words('root-priority root-cost sender-priority port age max-age hello-time forward-delay').flatMap(
    (name) => [name, `${name}-hi`],
  ),
];
const OVER_IP = [
  ...ADDRESSES,
  ...words('srcmacaddr srcipfrom srcipto dstipfrom dstipto dscp connlimit-above state ipset ipsetflags'),
];
const WITH_PORTS = [...OVER_IP, ...PORTS];
const ICMP = [...OVER_IP, 'type', 'code'];

/**
 * What a rule can match in each protocol. libvirt ignores any other attribute in silence, and the rule
 * would then match more than was meant.
 */
export const PROTOCOL_ATTRIBUTES: Readonly<Record<string, readonly string[]>> = {
  all: OVER_IP,
  tcp: [...WITH_PORTS, 'option', 'flags'],
  udp: WITH_PORTS,
  sctp: WITH_PORTS,
  icmp: ICMP,
  igmp: OVER_IP,
  esp: OVER_IP,
  ah: OVER_IP,
  udplite: OVER_IP,
  'all-ipv6': OVER_IP,
  'tcp-ipv6': [...WITH_PORTS, 'option'],
  'udp-ipv6': WITH_PORTS,
  'sctp-ipv6': WITH_PORTS,
  icmpv6: ICMP,
  'esp-ipv6': OVER_IP,
  'ah-ipv6': OVER_IP,
  'udplite-ipv6': OVER_IP,
  mac: [...MACS, 'protocolid'],
  vlan: [...MACS, 'vlanid', 'encap-protocol'],
  stp: STP,
  arp: ARP,
  rarp: ARP,
  ip: [...MACS, ...ADDRESSES, ...PORTS, 'protocol', 'dscp'],
  ipv6: [...MACS, ...ADDRESSES, ...PORTS, ...words('protocol type typeend code codeend')],
};

/** The fields of a rule that stand for two attributes, the second optional, with a separator between them. */
export const SHORTHANDS = [
  { field: 'source', attributes: ['srcipaddr', 'srcipmask'], separator: '/' },
  { field: 'sourcePort', attributes: ['srcportstart', 'srcportend'], separator: '-' },
  { field: 'destination', attributes: ['dstipaddr', 'dstipmask'], separator: '/' },
  { field: 'destinationPort', attributes: ['dstportstart', 'dstportend'], separator: '-' },
] as const;
