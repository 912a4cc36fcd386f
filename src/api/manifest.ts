export const API_GROUP = 'virtloop.dev';
export const API_VERSION = `${API_GROUP}/v1`;
export const DEFAULT_NAMESPACE = 'default';

/** The annotation in which kubectl keeps a copy of the whole manifest, secrets included. */
export const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';

export interface Metadata {
  name: string;
  /** Always set on a loaded manifest. */
  namespace: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  generation?: number;
  /** In a cluster, it tells an object from an earlier one of the same name. */
  uid?: string;
  /** Where its Secrets and ConfigMaps are, for a kind that has no namespace of its own. */
  valuesNamespace?: string;
}

/** The fields that every managed kind has. */
export interface ManagedSpec {
  libvirtName?: string;
  hostSelector?: Record<string, string>;
  suspend?: boolean;
  adopt?: boolean;
  adoptFrom?: string;
  deletionPolicy?: 'Delete' | 'Retain';
}

/** A valid manifest. No defaults are filled in: what it does not name is left alone on the host. */
export interface Manifest<Spec = ManagedSpec> {
  apiVersion: string;
  kind: string;
  metadata: Metadata;
  spec: Spec;
}

export interface ObjectId {
  kind: string;
  namespace: string;
  name: string;
}

/** A path into a manifest, such as `['spec', 'disks', 0, 'volume']`. */
export type FieldPath = ReadonlyArray<string | number>;

export interface FieldProblem {
  path: FieldPath;
  message: string;
}

/** A problem that needs more than a schema to find. `path` starts at the top of `manifest`. */
export interface ManifestProblem extends FieldProblem {
  manifest: Manifest;
}

export function idOf({ kind, metadata }: Manifest<unknown>): ObjectId {
  return { kind, namespace: metadata.namespace, name: metadata.name };
}

/** `Domain/web`, or `Domain/team/web` outside the default namespace. Unique, and fit to show. */
export function keyOf({ kind, namespace, name }: ObjectId): string {
  return namespace === DEFAULT_NAMESPACE ? `${kind}/${name}` : `${kind}/${namespace}/${name}`;
}

/** The name in libvirt of an object that has no `libvirtName`. */
export function usualLibvirtName({ namespace, name }: Omit<ObjectId, 'kind'>): string {
  return namespace === DEFAULT_NAMESPACE ? name : `${namespace}_${name}`;
}

export function libvirtNameOf({ metadata, spec }: Manifest): string {
  return spec.libvirtName ?? usualLibvirtName(metadata);
}

/** What `name` or `namespace/name` means in a field of `from`. */
export function referenceTo(kind: string, reference: string, from: Manifest<unknown>): ObjectId {
  const cut = reference.indexOf('/');
  if (cut < 0) return { kind, namespace: from.metadata.namespace, name: reference };
  return { kind, namespace: reference.slice(0, cut), name: reference.slice(cut + 1) };
}
