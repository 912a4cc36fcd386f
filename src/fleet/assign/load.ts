import { formatBytes, toBytes } from '../../api/units.js';
import type { Demand } from '../../controller/contract.js';
import type { Desired } from '../desired/index.js';
import { domainOn, type HostState } from '../hosts/state.js';
import type { Keyed, Load } from './assignment.js';

const DEFAULT_VCPUS_PER_CPU = 4;
const MEBIBYTE = 2 ** 20;

/** Before any workload is counted, so with just the guests that run. */
export function baseLoadOf({ contents }: HostState): Load {
  const load: Load = { memory: 0, vcpus: 0, workloads: 0, groups: new Map() };
  for (const domain of contents?.domains.values() ?? []) if (domain.active) count(load, domain, 1);
  return load;
}

/** Counts what its manifest asks for in place of what its guest has now, unless that is to stop. */
export function addWorkload(load: Load, host: HostState, workload: Keyed, desired: Desired): void {
  const domain = domainOn(host, workload, desired);
  const demand = desired.workload.demandOf(workload.manifest);
  const group = desired.workload.antiAffinityOf(workload.manifest);
  if (domain?.active) count(load, domain, -1);
  count(load, domain?.active && demand.memory === 0 ? domain : demand, 1);
  load.workloads++;
  if (group) load.groups.set(group, workload.key);
}

/** It is negative on a host that has promised too much. */
export function freeOn({ spec, machine }: HostState, load: Load): Demand {
  const { reservedMemory = 0, vcpusPerCpu = DEFAULT_VCPUS_PER_CPU } = spec.capacity ?? {};
  return {
    memory: (machine?.memory ?? 0) - toBytes(reservedMemory) - load.memory,
    vcpus: (machine?.cpus ?? 0) * vcpusPerCpu - load.vcpus,
  };
}

export function showMemory(bytes: number): string {
  return formatBytes(Math.floor(Math.max(bytes, 0) / MEBIBYTE) * MEBIBYTE);
}

function count(load: Load, { memory, vcpus }: Demand, sign: 1 | -1): void {
  load.memory += sign * memory;
  load.vcpus += sign * vcpus;
}
