import type { Filters, NetworkSection, Networks, NetworkUpdate, ObjectRef } from '../../driver.js';
import { ErrorCode, unless } from '../../errors.js';
import type { Client } from '../client.js';
import { Feature, hostCalls } from '../procedures/host.js';
import { networkCalls as calls, filterCalls } from '../procedures/network.js';
import { defineChecked, documents, lifecycle, lookups, VALIDATE } from './definitions.js';
import { AFFECT } from './live-changes.js';

const COMMANDS = { modify: 1, delete: 2, add: 3 } as const;
const SECTIONS: Record<NetworkSection, number> = {
  'dhcp-host': 4,
  'dhcp-range': 5,
  portgroup: 9,
  'dns-host': 10,
  'dns-txt': 11,
  'dns-srv': 12,
};

export function libvirtNetworks(client: Client): Networks {
  return {
    ...lookups(client, calls, ErrorCode.noNetwork),
    ...lifecycle(client, calls),
    ...documents(client, calls.xml),
    define: (xml, options) =>
      defineChecked(
        options,
        () => client.call(calls.defineWithFlags, xml, VALIDATE),
        () => client.call(calls.define, xml),
      ),
    start: (ref) => client.call(calls.start, ref),
    undefine: (ref) => client.call(calls.undefine, ref),
    isActive: (ref) => client.call(calls.isActive, ref),
    update: (ref, change) => update(client, ref, change),
    hasPort: async (ref, portId) =>
      (await unless(client.call(calls.lookupPort, ref, portId), ErrorCode.noNetworkPort)) !== undefined,
  };
}

async function update(client: Client, ref: ObjectRef, change: NetworkUpdate): Promise<void> {
  const [command, section] = [COMMANDS[change.command], SECTIONS[change.section]];
  // Daemons before 7.2 expect these two the wrong way round.
  const inOrder = await client.call(hostCalls.supports, Feature.networkUpdateOrder);
  const [first, second] = inOrder ? [command, section] : [section, command];
  const flags = change.scopes.reduce((all, scope) => all | AFFECT[scope], 0);
  await client.call(calls.update, ref, first, second, change.parentIndex ?? -1, change.xml, flags);
}

export function libvirtFilters(client: Client): Filters {
  return {
    ...lookups(client, filterCalls, ErrorCode.noFilter),
    xml: (ref) => client.call(filterCalls.xml, ref, 0),
    define: (xml, options) =>
      defineChecked(
        options,
        () => client.call(filterCalls.defineWithFlags, xml, VALIDATE),
        () => client.call(filterCalls.define, xml),
      ),
    undefine: (ref) => client.call(filterCalls.undefine, ref),
  };
}
