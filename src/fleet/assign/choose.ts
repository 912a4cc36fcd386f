/** Picks a host for a workload, as kube-scheduler does: filter out those that will not do, and score the rest. */
import { idOf, keyOf, libvirtNameOf, type Manifest } from '../../api/manifest.js';
import { isSelectedBy } from '../desired/host-manifest.js';
import type { HostState } from '../hosts/state.js';
import { type Draft, loadOf } from './draft.js';
import { freeOn, showMemory } from './load.js';

/** Says why a host will not do, if it will not. */
export type Filter = (host: HostState) => string | undefined;

export interface Request {
  manifest: Manifest;
  /** The user named the Host, so whether the workload fits there is not asked. */
  named: boolean;
  /** The host that was chosen before. It is kept while it passes the filters. */
  previous: string | undefined;
  filter: Filter;
}

/** `reasons` has one entry for each host. */
export type Choice = { host: HostState } | { reasons: string };

export function chooseHost(request: Request, candidates: readonly HostState[], draft: Draft): Choice {
  const { colocation } = draft.snapshot.desired;
  const needs = colocation.needsOf(request.manifest).filter(({ spec }) => spec.hostSelector);
  const misfit: Filter = (host) =>
    whyClosed(host) ??
    request.filter(host) ??
    whyLacking(host, needs) ??
    (request.named ? undefined : whyUnfit(host, request.manifest, draft));
  const previous = candidates.find(({ name }) => name === request.previous);
  if (previous && !misfit(previous)) return { host: previous };
  const fitting = candidates.filter((host) => !misfit(host));
  if (fitting.length > 0) return { host: fitting.reduce((best, next) => lessLoaded(best, next, draft)) };
  return { reasons: candidates.map((host) => `${host.name}: ${misfit(host)}`).join('; ') };
}

function whyClosed({ spec, leaving, twin, up }: HostState): string | undefined {
  if (spec.fenced) return 'is fenced';
  if (leaving) return 'is being deleted';
  if (spec.drain) return 'is drained';
  if (spec.unschedulable) return 'is unschedulable';
  if (twin) return `is the same machine as ${twin}`;
  return up ? undefined : 'cannot be reached';
}

function whyLacking(host: HostState, needs: readonly Manifest[]): string | undefined {
  const absent = needs.find((need) => !isSelectedBy(host.manifest, need));
  return absent && `does not match the hostSelector of ${keyOf(idOf(absent))}`;
}

function whyUnfit(host: HostState, manifest: Manifest, draft: Draft): string | undefined {
  const { workload } = draft.snapshot.desired;
  if (!isSelectedBy(host.manifest, manifest)) return 'does not match hostSelector';
  if (host.contents?.domains.has(libvirtNameOf(manifest))) return 'has another domain of this name';
  const load = loadOf(draft, host);
  const rival = load.groups.get(workload.antiAffinityOf(manifest) ?? '');
  if (rival) return `has ${rival}, of the same antiAffinity group`;
  const free = freeOn(host, load);
  const { memory, vcpus } = workload.demandOf(manifest);
  if (memory > Math.max(free.memory, 0))
    return `has ${showMemory(free.memory)} of memory free, and it needs ${showMemory(memory)}`;
  if (vcpus > Math.max(free.vcpus, 0))
    return `has room for ${Math.max(free.vcpus, 0)} more vCPUs, and it needs ${vcpus}`;
  return undefined;
}

/** The one with the smaller fraction of its memory promised, or else with fewer workloads, or else the first. */
function lessLoaded(first: HostState, second: HostState, draft: Draft): HostState {
  const fraction = (host: HostState): number => {
    const load = loadOf(draft, host);
    return load.memory / Math.max(load.memory + freeOn(host, load).memory, 1);
  };
  const excess =
    fraction(first) - fraction(second) || loadOf(draft, first).workloads - loadOf(draft, second).workloads;
  return excess > 0 ? second : first;
}
