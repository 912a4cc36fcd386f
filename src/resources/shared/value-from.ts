import { keyOf, type Manifest } from '../../api/manifest.js';
import { attachedValues, keyReference, type ValueFrom } from '../../api/value-from.js';
import { DEPENDENCY_MISSING, Waiting } from '../../controller/contract.js';

/** The bytes behind a field such as `passwordFrom`. Throws `Waiting`, naming what is missing. */
export function readValue(manifest: Manifest<unknown>, from: ValueFrom): Buffer {
  const { store, key } = keyReference(manifest, from);
  const values = attachedValues(manifest, store);
  if (values === undefined)
    throw new Waiting(DEPENDENCY_MISSING, `waiting for ${keyOf(store)}, which is missing or invalid`);
  const value = values.get(key);
  if (value === undefined)
    throw new Waiting(DEPENDENCY_MISSING, `waiting for the key "${key}" in ${keyOf(store)}`);
  return Buffer.from(value);
}
