import { scrypt } from 'node:crypto';
import { InvalidField } from '../shared/definition/fragment.js';
import { readValue } from '../shared/value-from.js';
import type { SecretManifest } from './render.js';

/** Undefined where the manifest leaves the value alone. */
export function wantedValue(manifest: SecretManifest): Buffer | undefined {
  const { value, valueFrom, encoding } = manifest.spec;
  const given = valueFrom
    ? readValue(manifest, valueFrom)
    : value === undefined
      ? undefined
      : Buffer.from(value);
  const field = valueFrom ? 'valueFrom' : 'value';
  if (given?.length === 0) throw new InvalidField([field], 'is empty');
  if (!given || encoding !== 'base64') return given;
  const text = given.toString().replace(/\s/g, '');
  if (text.length % 4 !== 0 || !/^[A-Za-z0-9+/]+={0,2}$/.test(text))
    throw new InvalidField([field], 'is not base64');
  return Buffer.from(text, 'base64');
}

/** Tells whether a value was edited. Any local user can read a record, so this is salted and slow to guess at. */
export function fingerprintOf(value: Buffer, uuid: string): Promise<string> {
  return new Promise((resolve, reject) => {
    scrypt(value, uuid, 12, (error, key) => (error ? reject(error) : resolve(key.toString('base64'))));
  });
}
