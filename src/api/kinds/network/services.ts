import { choice, flag, integer, list, MAX_RECORDS, object, optional, text } from '../../fields.js';

// These go into dnsmasq's files as they are, where a comma or a space would start another setting.
const dnsName = (description: string) => text(description, { pattern: '^[A-Za-z0-9_.-]+$' });
const shortNumber = (description: string) => optional(integer(description, { maximum: 65535 }));

export const addressRange = object('A range of addresses.', {
  start: text('The first address.', { format: 'ip' }),
  end: text('The last address.', { format: 'ip' }),
});

const lease = optional(
  object('How long a lease lasts. The default is an hour.', {
    expiry: integer('How many of `unit`. 0 means for ever.'),
    unit: optional(choice('The default is `minutes`.', ['seconds', 'minutes', 'hours'])),
  }),
);

const dhcpRange = object('A range of addresses.', {
  start: text('The first address.', { format: 'ip' }),
  end: text('The last address.', { format: 'ip' }),
  lease,
});

const dhcpHost = object('A reservation.', {
  mac: optional(text('The MAC address that gets it. IPv4 only.', { format: 'mac' })),
  id: optional(
    text('The DUID of the client that gets it. IPv6 only.', {
      pattern: '^[0-9A-Fa-f]{1,2}(:[0-9A-Fa-f]{1,2})+$',
    }),
  ),
  name: optional(dnsName('The host name.')),
  ip: text('The address.', { format: 'ip' }),
  lease,
});

export const dhcp = object('The DHCP service of this subnet.', {
  ranges: optional(list('The addresses handed out to any guest.', dhcpRange, { onEdit: 'live' })),
  hosts: optional(
    list("Fixed addresses, besides those of Domains' interfaces.", dhcpHost, {
      onEdit: 'live',
      maxItems: MAX_RECORDS,
    }),
  ),
  boot: optional(
    object('Booting over the network.', {
      file: text('The file that guests load.', { format: 'line' }),
      server: optional(text('The TFTP server. The default is the host.', { format: 'ip' })),
    }),
  ),
});

const srv = object('An SRV record.', {
  service: dnsName('The service, with no underscore before it.'),
  protocol: choice('Its protocol.', ['tcp', 'udp']),
  domain: optional(dnsName('The domain that offers it.')),
  target: optional(dnsName('The host that serves it.')),
  port: shortNumber('Its port.'),
  priority: shortNumber('Lower is tried first.'),
  weight: shortNumber('Its share among those of equal priority.'),
});

export const dns = object('The DNS service.', {
  enabled: optional(flag('Whether the host answers queries. The default is true.')),
  domain: optional(dnsName("The domain of the guests' names.")),
  localOnly: optional(flag('Never forward queries about `domain`.')),
  forwardPlainNames: optional(flag('Whether queries about names with no dot are forwarded.')),
  forwarders: optional(
    list(
      "Where other queries go. The default is the host's own resolvers.",
      object('A forwarder.', {
        address: optional(text('The server.', { format: 'ip' })),
        domain: optional(dnsName('Only queries about this domain.')),
      }),
    ),
  ),
  hosts: optional(
    list(
      'Address records.',
      object('An address and its names.', {
        ip: text('The address.', { format: 'ip' }),
        names: list('Its names.', dnsName('A name.'), { minItems: 1 }),
      }),
      { onEdit: 'live', maxItems: MAX_RECORDS },
    ),
  ),
  txt: optional(
    list(
      'TXT records.',
      object('A TXT record.', {
        name: dnsName('Its name.'),
        value: text('Its text.', { format: 'line', minLength: 1 }),
      }),
      { onEdit: 'live' },
    ),
  ),
  srv: optional(list('SRV records.', srv, { onEdit: 'live' })),
});
