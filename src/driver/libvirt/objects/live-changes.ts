import type { LiveChanges, Tunables } from '../../driver.js';
import type { Client } from '../client.js';
import { domainCalls as calls } from '../procedures/domain.js';
import type { ParameterType, TypedParameter } from '../procedures/types.js';

export const AFFECT = { live: 1, stored: 2 } as const;
export const Metadata = { description: 0, title: 1, element: 2 } as const;
const FORCE_UPDATE = 4;
const RESIZE_IN_BYTES = 1;

export function liveChanges(client: Client): LiveChanges {
  const { live } = AFFECT;
  // Quotas are signed, since -1 lifts them.
  const schedulerType = (name: string): ParameterType => (name.endsWith('_quota') ? 'hyper' : 'uhyper');
  return {
    setText: (ref, which, text) =>
      client.call(calls.setMetadata, ref, Metadata[which], text, undefined, undefined, live),
    setVcpus: (ref, count) => client.call(calls.setVcpus, ref, count, live),
    setBalloon: (ref, kibibytes) => client.call(calls.setMemory, ref, kibibytes, live),
    pinVcpu: (ref, vcpu, hostCpus) => client.call(calls.pinVcpu, ref, vcpu, bitmap(hostCpus), live),
    addIoThread: (ref, id) => client.call(calls.addIoThread, ref, id, live),
    removeIoThread: (ref, id) => client.call(calls.removeIoThread, ref, id, live),
    setScheduler: (ref, values) => client.call(calls.setScheduler, ref, typed(values, schedulerType), live),
    setDiskLimits: (ref, target, values) =>
      client.call(
        calls.setDiskLimits,
        ref,
        target,
        typed(values, () => 'uhyper'),
        live,
      ),
    setInterfaceLimits: (ref, mac, values) =>
      client.call(
        calls.setInterfaceLimits,
        ref,
        mac,
        typed(values, () => 'uint'),
        live,
      ),
    attachDevice: (ref, xml) => client.call(calls.attachDevice, ref, xml, live),
    detachDevice: (ref, xml) => client.call(calls.detachDevice, ref, xml, live),
    updateDevice: (ref, xml, options) =>
      client.call(calls.updateDevice, ref, xml, live | (options?.force ? FORCE_UPDATE : 0)),
    resizeDisk: (ref, target, bytes) => client.call(calls.resizeDisk, ref, target, bytes, RESIZE_IN_BYTES),
    diskCapacity: async (ref, target) => (await client.call(calls.blockInfo, ref, target, 0)).capacity,
  };
}

function typed(values: Tunables, typeOf: (name: string) => ParameterType): TypedParameter[] {
  return Object.entries(values).map(([name, value]) => ({ name, type: typeOf(name), value }));
}

function bitmap(members: number[]): Uint8Array {
  const bytes = new Uint8Array((Math.max(0, ...members) >> 3) + 1);
  for (const member of members) bytes[member >> 3] = (bytes[member >> 3] ?? 0) | (1 << (member & 7));
  return bytes;
}
