import { asInteger, asSize, asSwitch, type Binding } from './bindings.js';
import type { ListBinding } from './shape.js';

/** The fields `bandwidth`, `vlan` and `virtualPort`, which networks, portgroups and interfaces share. */

export const BANDWIDTH_BINDINGS: readonly Binding[] = ['inbound', 'outbound'].flatMap((direction) =>
  ['average', 'peak', 'burst'].map((rate) => ({
    field: `bandwidth.${direction}.${rate}`,
    at: `bandwidth/${direction}@${rate}`,
    codec: asSize(1024),
  })),
);

export const SWITCH_BINDINGS: readonly Binding[] = [
  { field: 'vlan.trunk', at: 'vlan@trunk', codec: asSwitch('yes', undefined) },
  { field: 'virtualPort.type', at: 'virtualport@type' },
  ...['profileId', 'interfaceId', 'instanceId'].map((name) => parameter(name)),
  ...['managerId', 'typeId', 'typeIdVersion'].map((name) => ({ ...parameter(name), codec: asInteger })),
];

export const VLAN_TAGS: ListBinding = {
  field: 'vlan.tags',
  at: 'vlan/tag',
  entry: {
    bindings: [
      { field: 'id', at: '@id', codec: asInteger },
      { field: 'nativeMode', at: '@nativeMode' },
    ],
  },
};

function parameter(name: string): Binding {
  return { field: `virtualPort.${name}`, at: `virtualport/parameters@${name.toLowerCase()}` };
}
