import type { Static, TOptional } from '@sinclair/typebox';
import { type FieldOptions, object, optional, text } from './fields.js';
import { keyOf, type Manifest, type ObjectId } from './manifest.js';

/** What Kubernetes allows as a key of a Secret or ConfigMap. */
export const KEY_PATTERN = '^[-._a-zA-Z0-9]{1,253}$';

const keyRef = (kind: string) =>
  optional(
    object(`A key of a core ${kind} in the same namespace.`, {
      name: text(`The ${kind}'s name.`, { pattern: '^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$' }),
      key: text('The key.', { pattern: KEY_PATTERN }),
    }),
  );

const references = { secretKeyRef: keyRef('Secret'), configMapKeyRef: keyRef('ConfigMap') };
type ValueFromSchema = ReturnType<typeof object<typeof references>>;
export type ValueFrom = Static<ValueFromSchema>;

/** The schema of a field such as `passwordFrom`. Its name must end in `From`. */
export function valueFrom(description: string, options: FieldOptions = {}): TOptional<ValueFromSchema> {
  return optional(object(description, references, { minProperties: 1, maxProperties: 1, ...options }));
}

/** A core Secret or ConfigMap. It is input to manifests, and not one of them. */
export interface ValueStore {
  id: ObjectId;
  values: ReadonlyMap<string, Uint8Array>;
}

export interface KeyReference {
  store: ObjectId;
  key: string;
}

/** A symbol, so that no printing of a manifest as JSON or YAML can show what it holds. */
const VALUES = Symbol('values');

/** For each store that exists, the keys that the manifest names and the store has. */
class HiddenValues extends Map<string, Map<string, Uint8Array>> {
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return '(hidden)';
  }
}

type Attached = Manifest<unknown> & { [VALUES]?: HiddenValues };

export function keyReference(manifest: Manifest<unknown>, from: ValueFrom): KeyReference {
  const { name, key } = (from.secretKeyRef ?? from.configMapKeyRef) as { name: string; key: string };
  const kind = from.secretKeyRef ? 'Secret' : 'ConfigMap';
  const { namespace, valuesNamespace = namespace } = manifest.metadata;
  return { store: { kind, namespace: valuesNamespace, name }, key };
}

/** Every key that a manifest reads. */
export function keyReferences(manifest: Manifest<unknown>): KeyReference[] {
  const found: KeyReference[] = [];
  const search = (node: object): void => {
    for (const [name, value] of Object.entries(node)) {
      if (typeof value !== 'object' || value === null) continue;
      const isReference = name.endsWith('From') && (value.secretKeyRef ?? value.configMapKeyRef);
      if (isReference) found.push(keyReference(manifest, value));
      else search(value);
    }
  };
  search(manifest.spec as object);
  return found;
}

/**
 * A copy that carries the values which the manifest reads, or the manifest itself if it reads none.
 * Two copies are deeply equal only if those values are, so a changed value is a changed manifest.
 */
export function withValues(manifest: Manifest, storeOf: (id: ObjectId) => ValueStore | undefined): Manifest {
  const attached = new HiddenValues();
  for (const { store, key } of keyReferences(manifest)) {
    const source = storeOf(store);
    if (source === undefined) continue;
    const values = attached.get(keyOf(store)) ?? new Map();
    if (source.values.has(key)) values.set(key, source.values.get(key));
    attached.set(keyOf(store), values);
  }
  return attached.size === 0 ? manifest : Object.assign({ [VALUES]: attached }, manifest);
}

/** Undefined if the source has no such store. */
export function attachedValues(
  manifest: Attached,
  store: ObjectId,
): ReadonlyMap<string, Uint8Array> | undefined {
  return manifest[VALUES]?.get(keyOf(store));
}
