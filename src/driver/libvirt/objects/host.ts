import type { Driver, NodeDeviceCapability } from '../../driver.js';
import { ErrorCode, unless } from '../../errors.js';
import type { Client } from '../client.js';
import { hostCalls, nodeDeviceCalls } from '../procedures/host.js';

const CAPABILITIES: Record<NodeDeviceCapability, number> = {
  pci: 1 << 1,
  usb_device: 1 << 2,
  net: 1 << 4,
  storage: 1 << 8,
  mdev: 1 << 14,
};

export function libvirtHost(
  client: Client,
): Pick<
  Driver,
  'hostInfo' | 'hypervisorVersion' | 'domainCapabilities' | 'poolCapabilities' | 'nodeDevices'
> {
  return {
    async hostInfo() {
      const [hypervisor, hostname, libvirtVersion, capabilities] = await Promise.all([
        client.call(hostCalls.hypervisor),
        client.call(hostCalls.hostname),
        client.call(hostCalls.libvirtVersion),
        client.call(hostCalls.capabilities),
      ]);
      return { hypervisor, hostname, libvirtVersion, capabilities };
    },
    hypervisorVersion: () => client.call(hostCalls.hypervisorVersion),
    domainCapabilities: ({ emulator, arch, machine, virtType } = {}) =>
      unless(
        client.call(hostCalls.domainCapabilities, emulator, arch, machine, virtType, 0),
        ErrorCode.noSupport,
      ),
    poolCapabilities: () =>
      unless(client.call(hostCalls.poolCapabilities, 0), ErrorCode.noSupport, ErrorCode.rpc),
    nodeDevices: {
      list: (capability) =>
        client.call(nodeDeviceCalls.list, true, capability ? CAPABILITIES[capability] : 0),
      xml: (name) => unless(client.call(nodeDeviceCalls.xml, name, 0), ErrorCode.noNodeDevice),
    },
  };
}
