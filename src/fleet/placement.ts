import { idOf, keyOf, libvirtNameOf, type Manifest } from '../api/manifest.js';
import { formatBytes } from '../api/units.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import { demandOf, groupOf, Load } from './load.js';
import type { Member } from './member.js';
import type { Ties } from './ties.js';

const MEBIBYTE = 2 ** 20;

export interface Request {
  domain: DomainManifest;
  /** The user named the Host, so whether it has room is not asked. */
  named: boolean;
  /** The host that was chosen before. It is kept while it fits. */
  previous?: string | undefined;
  /** Any further reason why a host will not do. */
  objection(member: Member): string | undefined;
}

/** `reasons` has one entry for each host. */
export type Choice = { member: Member } | { reasons: string };

/** Chooses hosts, and counts what each has been given. The same fleet and manifests give the same choices. */
export class Placement {
  readonly #loads = new Map<Member, Load>();

  constructor(private readonly ties: Ties) {}

  loadOf(member: Member): Load {
    const load = this.#loads.get(member) ?? new Load(member);
    this.#loads.set(member, load);
    return load;
  }

  choose(request: Request, candidates: readonly Member[]): Choice {
    const needs = this.ties.needsOf(request.domain).filter(({ spec }) => spec.hostSelector);
    const misfit = (member: Member): string | undefined =>
      closedBecause(member) ??
      request.objection(member) ??
      lacks(member, needs) ??
      (request.named ? undefined : this.#unfit(member, request.domain));
    const previous = candidates.find(({ name }) => name === request.previous);
    if (previous && !misfit(previous)) return { member: previous };
    const fitting = candidates.filter((member) => !misfit(member));
    if (fitting.length > 0) return { member: fitting.reduce((best, next) => this.#roomier(best, next)) };
    return { reasons: candidates.map((member) => `${member.name}: ${misfit(member)}`).join('; ') };
  }

  #unfit(member: Member, domain: DomainManifest): string | undefined {
    if (!member.isSelectedBy(domain)) return 'does not match hostSelector';
    if (member.link.census?.guests.has(libvirtNameOf(domain))) return 'has another domain of this name';
    const { groups, free } = this.loadOf(member);
    const rival = groups.get(groupOf(domain) ?? '');
    if (rival) return `has ${rival}, of the same antiAffinity group`;
    const { memory, vcpus } = demandOf(domain);
    if (memory > Math.max(free.memory, 0))
      return `has ${showMemory(free.memory)} of memory free, and it needs ${showMemory(memory)}`;
    if (vcpus > Math.max(free.vcpus, 0))
      return `has room for ${Math.max(free.vcpus, 0)} more vCPUs, and it needs ${vcpus}`;
    return undefined;
  }

  /** The one with the smaller share of its memory promised, or else with fewer Domains. */
  #roomier(first: Member, second: Member): Member {
    const [one, other] = [this.loadOf(first), this.loadOf(second)];
    const share = ({ memory, free }: Load): number => memory / Math.max(memory + free.memory, 1);
    return (share(one) - share(other) || one.domains - other.domains) > 0 ? second : first;
  }
}

export function showMemory(bytes: number): string {
  return formatBytes(Math.floor(Math.max(bytes, 0) / MEBIBYTE) * MEBIBYTE);
}

function closedBecause({ spec, leaving, twin, up }: Member): string | undefined {
  if (spec.fenced) return 'is fenced';
  if (leaving) return 'is being deleted';
  if (spec.drain) return 'is drained';
  if (spec.unschedulable) return 'is unschedulable';
  if (twin) return `is the same machine as ${twin}`;
  return up ? undefined : 'cannot be reached';
}

function lacks(member: Member, needs: readonly Manifest[]): string | undefined {
  const absent = needs.find((need) => !member.isSelectedBy(need));
  return absent && `does not match the hostSelector of ${keyOf(idOf(absent))}`;
}
