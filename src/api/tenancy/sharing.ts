import { list, optional, text } from '../fields.js';
import type { Manifest } from '../manifest.js';

/** In a list of namespaces, all of them. */
const EVERY_NAMESPACE = '*';
const NAMESPACE_PATTERN = '^(\\*|[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?)$';

/** Whether a namespace may do what is root on a host. Every other is a tenant. */
export type Trust = (namespace: string) => boolean;

export const sharedWith = optional(
  list(
    'In a cluster, the other namespaces that may use it, as `namespace/name`. Only a trusted namespace can share.',
    text('A namespace, or `"*"` for all.', { pattern: NAMESPACE_PATTERN }),
    { onEdit: 'live' },
  ),
);

export function sharesOf({ spec }: Manifest): readonly string[] {
  return (spec as { sharedWith?: string[] }).sharedWith ?? [];
}

export function mayUse({ metadata: { namespace } }: Manifest, target: Manifest): boolean {
  return target.metadata.namespace === namespace || covers(sharesOf(target), namespace);
}

export function covers(namespaces: readonly string[], namespace: string): boolean {
  return namespaces.includes(namespace) || namespaces.includes(EVERY_NAMESPACE);
}
