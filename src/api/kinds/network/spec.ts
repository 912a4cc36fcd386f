import type { Static } from '@sinclair/typebox';
import {
  choice,
  described,
  flag,
  integer,
  list,
  managedFields,
  object,
  optional,
  text,
  uuidField,
  xmlFragment,
} from '../../fields.js';
import { sharedWith } from '../../tenancy/sharing.js';
import { spreadFields } from '../placement.js';
import { bandwidth, virtualPort, vlan } from './port.js';
import { addressRange, dhcp, dns } from './services.js';

/** The modes in which libvirt makes the bridge, and serves DHCP and DNS on it. */
export const OWN_BRIDGE_MODES: readonly string[] = ['isolated', 'nat', 'route', 'open'];

const device = (description: string) => text(description, { pattern: '^[A-Za-z0-9_.:-]{1,15}$' });
const port = (description: string) => integer(description, { minimum: 1, maximum: 65535 });

const forward = object("The host's devices that carry the traffic.", {
  interfaces: optional(
    list(
      'For `nat` and `route`, the one interface that traffic may leave by. For the macvtap modes, those to share out.',
      device('An interface of the host.'),
    ),
  ),
  physicalFunction: optional(device('An SR-IOV interface, all of whose virtual functions are shared out.')),
  pciAddresses: optional(
    list(
      'For `hostdev`, the virtual functions to share out.',
      text('Such as `0000:03:10.1`.', { pattern: '^[0-9a-f]{4}:[0-9a-f]{2}:[01][0-9a-f]\\.[0-7]$' }),
    ),
  ),
  managed: optional(flag("For `hostdev`, have libvirt take each device from the host's driver.")),
});

const nat = object('Address translation, for the mode `nat`.', {
  ipv6: optional(flag('Translate IPv6 too, which is otherwise routed.')),
  addresses: optional(described('The public IPv4 addresses to translate to.', addressRange)),
  ports: optional(
    object('The source ports to translate to.', { start: port('The first.'), end: port('The last.') }),
  ),
});

const address = object('An address and its subnet.', {
  cidr: text('Such as `192.168.77.1/24` or `fd00:77::1/64`.', { format: 'cidr' }),
  dhcp: optional(dhcp),
  tftpRoot: optional(text('A directory on the host to serve by TFTP.', { format: 'absolute-path' })),
});

const route = object('A route.', {
  to: text('The subnet, such as `10.8.0.0/16`.', { format: 'cidr' }),
  via: text('The gateway, on this network.', { format: 'ip' }),
  metric: optional(integer('Lower is preferred.', { minimum: 1 })),
});

const portgroup = object('A portgroup.', {
  name: text('What interfaces know it by.', { pattern: '^[A-Za-z0-9_.:-]+$' }),
  default: optional(flag('Use it for the interfaces that name no portgroup.')),
  bandwidth: optional(bandwidth),
  vlan: optional(vlan),
  virtualPort: optional(virtualPort),
});

export const networkSpec = object(
  'The network as it should be.',
  {
    state: optional(
      choice(
        'The default is `Running`. `Stopped` waits until no guest uses it, and `Manual` never starts or stops it.',
        ['Running', 'Stopped', 'Manual'],
        {
          onEdit: 'live',
        },
      ),
    ),
    autostart: optional(flag('Start with the host. The default is true.', { onEdit: 'live' })),
    uuid: uuidField,
    mode: optional(
      choice('How guests reach the outside. The default is `isolated`.', [
        'isolated',
        'nat',
        'route',
        'open',
        'bridge',
        'private',
        'vepa',
        'passthrough',
        'hostdev',
      ]),
    ),
    bridge: optional(
      device(
        "For the mode `bridge`, the host's bridge. Otherwise the one to make; the default is derived from the UUID.",
      ),
    ),
    mac: optional(text("The bridge's MAC address. The default is derived from the UUID.", { format: 'mac' })),
    stp: optional(flag('Whether the bridge runs the spanning tree protocol. The default is true.')),
    mtu: optional(integer('The largest packet, in bytes.', { minimum: 68, maximum: 65535 })),
    forward: optional(forward),
    nat: optional(nat),
    addresses: optional(list("The host's addresses on this network.", address)),
    guestIpv6: optional(
      flag('Let guests speak IPv6 to each other even if the host has no IPv6 address here.'),
    ),
    routes: optional(list("The host's routes to subnets behind guests.", route)),
    dns: optional(dns),
    bandwidth: optional(described('Limits on the traffic of all guests together.', bandwidth)),
    vlan: optional(vlan),
    virtualPort: optional(virtualPort),
    isolatePorts: optional(flag('Keep guests from reaching each other.')),
    portgroups: optional(
      list('Named port settings. An interface gets them when it is plugged in.', portgroup, {
        onEdit: 'live',
      }),
    ),
    xml: xmlFragment('network'),
    sharedWith,
    ...spreadFields,
    ...managedFields,
  },
  { onEdit: 'restart' },
);

export type NetworkSpec = Static<typeof networkSpec>;
export type AddressSpec = Static<typeof address>;
