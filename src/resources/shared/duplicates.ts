import {
  type FieldPath,
  idOf,
  keyOf,
  libvirtNameOf,
  type Manifest,
  type ManifestProblem,
} from '../../api/manifest.js';

/** Something on the host that only one field of one manifest may ask for. */
export interface Demand {
  manifest: Manifest;
  /** Below `spec`. */
  path: FieldPath;
  /** Names the thing for people, and is what is compared: `the address 10.0.0.5 on Network/lan`. */
  what: string;
}

/** A problem for each side of each clash, since neither can be told to be the right one. */
export function clashingDemands(demands: readonly Demand[]): ManifestProblem[] {
  const firsts = new Map<string, Demand>();
  const rivals = new Map<Demand, Demand>();
  for (const demand of demands) {
    const first = firsts.get(demand.what);
    if (first) rivals.set(first, rivals.get(first) ?? demand).set(demand, first);
    else firsts.set(demand.what, demand);
  }
  return [...rivals].map(([{ manifest, path, what }, rival]) => ({
    manifest,
    path: ['spec', ...path],
    message: `${what} is also claimed by ${keyOf(idOf(rival.manifest))}`,
  }));
}

export function clashingLibvirtNames(manifests: readonly Manifest[]): ManifestProblem[] {
  return clashingDemands(
    manifests.map((manifest) => ({
      manifest,
      path: ['libvirtName'],
      what: `the libvirt name "${libvirtNameOf(manifest)}"`,
    })),
  );
}
