import type { Static } from '@sinclair/typebox';
import {
  choice,
  flag,
  type KindSchema,
  list,
  managedFields,
  object,
  optional,
  text,
  xmlFragment,
} from '../fields.js';

const dhcp = object(
  'The DHCP service of this subnet.',
  {
    ranges: optional(
      list(
        'The addresses handed out to any guest.',
        object('A range.', {
          start: text('The first address.', { format: 'ip' }),
          end: text('The last address.', { format: 'ip' }),
        }),
      ),
    ),
    hosts: optional(
      list(
        'Fixed addresses.',
        object('A reservation.', {
          mac: optional(text('The MAC address that gets it.', { format: 'mac' })),
          ip: text('The address.', { format: 'ip' }),
          name: optional(text('The host name.', { format: 'line' })),
        }),
      ),
    ),
  },
  { onEdit: 'live' },
);

const spec = object('The network as it should be.', {
  mode: optional(choice('How guests reach the outside.', ['isolated', 'nat'], { onEdit: 'restart' })),
  addresses: optional(
    list(
      "The host's addresses on this network.",
      object('An address and its subnet.', {
        cidr: text('Such as `192.168.77.1/24`.', { format: 'cidr' }),
        dhcp: optional(dhcp),
      }),
      { onEdit: 'restart' },
    ),
  ),
  autostart: optional(flag('Start with the host. The default is true.', { onEdit: 'live' })),
  xml: xmlFragment('network', { onEdit: 'restart' }),
  ...managedFields,
});

export type NetworkSpec = Static<typeof spec>;

export const networkSchema: KindSchema<typeof spec> = {
  kind: 'Network',
  description: 'A virtual network.',
  spec,
};
