import { choice, flag, integer, list, object, optional, quantity, text } from '../../fields.js';

/** The settings of a switch port, which networks, portgroups and interfaces share. */

const rate = (direction: string) =>
  optional(
    object(`Traffic ${direction} the guest.`, {
      average: quantity('Bytes a second.', { atLeast: '1Ki' }),
      peak: optional(quantity('Bytes a second in a burst.', { atLeast: '1Ki' })),
      burst: optional(quantity('Bytes in a burst.', { atLeast: '1Ki' })),
    }),
  );

export const bandwidth = object('Limits on traffic.', { inbound: rate('to'), outbound: rate('from') });

export const vlan = object('VLAN tags, for Open vSwitch bridges and SR-IOV devices.', {
  trunk: optional(flag('Pass tagged frames to the guest. More than one tag implies it.')),
  tags: list(
    'The VLANs.',
    object('A VLAN.', {
      id: integer('Its number.', { maximum: 4095 }),
      nativeMode: optional(choice('Makes it the native VLAN of a trunk.', ['tagged', 'untagged'])),
    }),
    { minItems: 1 },
  ),
});

export const virtualPort = object('How the port is made known to the switch.', {
  type: optional(
    choice('`802.1Qbg` is VEPA, and `802.1Qbh` is VN-Link.', [
      'openvswitch',
      '802.1Qbg',
      '802.1Qbh',
      'midonet',
    ]),
  ),
  profileId: optional(
    text('The port profile, for `openvswitch` and `802.1Qbh`.', { format: 'line', maxLength: 39 }),
  ),
  interfaceId: optional(text('The port, for `openvswitch` and `midonet`.', { format: 'uuid' })),
  managerId: optional(integer('The VSI manager, for `802.1Qbg`.', { maximum: 255 })),
  typeId: optional(integer('The VSI type, for `802.1Qbg`.', { maximum: 16777215 })),
  typeIdVersion: optional(integer('The version of the VSI type, for `802.1Qbg`.', { maximum: 255 })),
  instanceId: optional(text('The VSI instance, for `802.1Qbg`.', { format: 'uuid' })),
});
