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
  /** The Host that it is asked of, where each has its own and the manifest names one. */
  host?: string | undefined;
}

/** A problem for each side of each clash, since neither can be told to be the right one. */
export function clashingDemands(demands: readonly Demand[]): ManifestProblem[] {
  const earlier = new Map<string, Demand[]>();
  const rivals = new Map<Demand, Demand>();
  for (const demand of demands) {
    const { what, host } = demand;
    const others = earlier.get(what) ?? [];
    const first = others.find((other) => host === undefined || (other.host ?? host) === host);
    if (first) rivals.set(first, rivals.get(first) ?? demand).set(demand, first);
    else earlier.set(what, [...others, demand]);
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
