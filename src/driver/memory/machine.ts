import { randomUUID } from 'node:crypto';
import { read } from '../../xml/tree.js';
import type { Driver } from '../driver.js';
import { print } from './documents.js';
import { MACHINES } from './domain-defaults.js';
import type { Simulation } from './simulation.js';

const EMULATOR = '/usr/bin/qemu-system-x86_64';
const CPUS = 8;

function capabilities(uuid: string): string {
  const cpus = Array.from({ length: CPUS }, (_, id) => `<cpu id='${id}'/>`).join('');
  const machines = Object.entries(MACHINES).map(
    ([alias, name]) =>
      `<machine maxCpus='255'>${name}</machine><machine canonical='${name}' maxCpus='255'>${alias}</machine>`,
  );
  return `<capabilities>
  <host>
    <uuid>${uuid}</uuid>
    <cpu><arch>x86_64</arch><model>qemu64</model></cpu>
    <topology><cells num='1'><cell id='0'><memory unit='KiB'>67108864</memory><cpus num='${CPUS}'>${cpus}</cpus></cell></cells></topology>
  </host>
  <guest>
    <os_type>hvm</os_type>
    <arch name='x86_64'><wordsize>64</wordsize><emulator>${EMULATOR}</emulator>${machines.join('')}<domain type='qemu'/></arch>
    <features><acpi default='on' toggle='yes'/><apic default='on' toggle='no'/></features>
  </guest>
</capabilities>`;
}

const DOMAIN_CAPABILITIES = `<domainCapabilities>
  <path>${EMULATOR}</path><domain>qemu</domain><machine>${MACHINES.q35}</machine><arch>x86_64</arch><vcpu max='255'/>
  <os supported='yes'><enum name='firmware'><value>efi</value></enum></os>
</domainCapabilities>`;

/** The simulated hardware: an x86 machine with QEMU, and the devices that a test has plugged in. */
export function memoryMachine(
  simulation: Simulation,
  hostname: string,
): Pick<
  Driver,
  'hostInfo' | 'hypervisorVersion' | 'domainCapabilities' | 'poolCapabilities' | 'nodeDevices'
> {
  const { nodeDevices } = simulation;
  const info = {
    hypervisor: 'QEMU',
    hostname,
    capabilities: capabilities(randomUUID()),
  };
  return {
    hostInfo: async () => ({ ...info, libvirtVersion: simulation.libvirtVersion }),
    hypervisorVersion: async () => 0,
    domainCapabilities: async () => DOMAIN_CAPABILITIES,
    poolCapabilities: async () => undefined,
    nodeDevices: {
      list: async (capability) =>
        [...nodeDevices]
          .filter(([, device]) => !capability || read(device, 'capability@type') === capability)
          .map(([name]) => name),
      async xml(name) {
        const device = nodeDevices.get(name);
        return device && print(device);
      },
    },
  };
}
