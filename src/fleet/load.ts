import { toBytes } from '../api/units.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import type { Member } from './member.js';

const DEFAULT_VCPUS_PER_CPU = 4;

interface Demand {
  /** In bytes. */
  memory: number;
  vcpus: number;
}

export function demandOf({ spec }: DomainManifest): Demand {
  if (spec.state === 'Stopped' || spec.state === 'Saved') return { memory: 0, vcpus: 0 };
  return { memory: toBytes(spec.memory.size), vcpus: spec.cpu?.count ?? 1 };
}

export function groupOf({ metadata, spec }: DomainManifest): string | undefined {
  return spec.antiAffinity && `${metadata.namespace}/${spec.antiAffinity}`;
}

/** What a host has promised: to every guest that runs on it, and to the Domains that are to. */
export class Load implements Demand {
  memory = 0;
  vcpus = 0;
  domains = 0;
  /** For each anti-affinity group that is here, the key of a Domain in it. */
  readonly groups = new Map<string, string>();

  constructor(private readonly member: Member) {
    for (const guest of member.link.census?.guests.values() ?? []) if (guest.active) this.#count(guest, 1);
  }

  get free(): Demand {
    const { link, spec } = this.member;
    const { reservedMemory = 0, vcpusPerCpu = DEFAULT_VCPUS_PER_CPU } = spec.capacity ?? {};
    return {
      memory: (link.machine?.memory ?? 0) - toBytes(reservedMemory) - this.memory,
      vcpus: (link.machine?.cpus ?? 0) * vcpusPerCpu - this.vcpus,
    };
  }

  add(domain: DomainManifest, key: string): void {
    const guest = this.member.guestOf(domain, key);
    const group = groupOf(domain);
    if (guest?.active) this.#count(guest, -1);
    const demand = demandOf(domain);
    this.#count(guest?.active && demand.memory === 0 ? guest : demand, 1);
    this.domains++;
    if (group) this.groups.set(group, key);
  }

  #count({ memory, vcpus }: Demand, sign: 1 | -1): void {
    this.memory += sign * memory;
    this.vcpus += sign * vcpus;
  }
}
