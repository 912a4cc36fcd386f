import { kindSchemas } from '../../api/kinds/index.js';
import { API_GROUP, API_VERSION, DEFAULT_NAMESPACE, keyOf } from '../../api/manifest.js';
import type { Status } from '../../api/status.js';

export const FINALIZER = `${API_GROUP}/finalizer`;

const CLUSTER_SCOPED = kindSchemas.filter(({ clusterScoped }) => clusterScoped).map(({ kind }) => kind);

/** A tree of field names, each after `f:`. */
export interface FieldSet {
  [name: string]: FieldSet;
}

/** Any object, as the API server gives it. */
export interface ClusterObject {
  apiVersion: string;
  kind: string;
  metadata: {
    name: string;
    namespace?: string;
    uid: string;
    resourceVersion: string;
    generation?: number;
    deletionTimestamp?: string;
    finalizers?: string[];
    labels?: Record<string, string>;
    annotations?: Record<string, string>;
    managedFields?: Array<{ operation?: string; fieldsV1?: FieldSet }>;
  };
  /** In place of `managedFields`: the fields of `spec` that each server-side apply has named. */
  applied?: FieldSet[];
  spec?: unknown;
  status?: Status;
}

export interface Resource {
  apiVersion: string;
  kind: string;
  plural: string;
  namespaced: boolean;
}

export function resourceOf(kind: string, apiVersion: string = API_VERSION): Resource {
  return { apiVersion, kind, plural: `${kind.toLowerCase()}s`, namespaced: !CLUSTER_SCOPED.includes(kind) };
}

export const ownResources: readonly Resource[] = kindSchemas.map(({ kind }) => resourceOf(kind));

export function definitionName({ plural }: Resource): string {
  return `${plural}.${API_GROUP}`;
}

/** With no namespace, the objects of every namespace. */
export function pathOf({ apiVersion, plural }: Resource, namespace?: string, name?: string): string {
  const root = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  const steps = [...(namespace ? ['namespaces', namespace] : []), plural, ...(name ? [name] : [])];
  return [root, ...steps.map(encodeURIComponent)].join('/');
}

export function keyOfObject({ kind, metadata }: ClusterObject): string {
  return keyOf({ kind, namespace: metadata.namespace ?? DEFAULT_NAMESPACE, name: metadata.name });
}

export function hasFinalizer({ metadata }: ClusterObject): boolean {
  return metadata.finalizers?.includes(FINALIZER) ?? false;
}

export function isTerminating({ metadata }: ClusterObject): boolean {
  return metadata.deletionTimestamp !== undefined;
}
