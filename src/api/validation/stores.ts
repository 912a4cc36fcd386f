import type { TSchema } from '@sinclair/typebox';
import { flag, MAX_RECORDS, mapping, optional, text } from '../fields.js';
import type { FieldProblem } from '../manifest.js';
import { KEY_PATTERN } from '../value-from.js';

export const CORE_API_VERSION = 'v1';

type Entries = Record<string, string>;

export interface StoreDocument {
  kind: string;
  data?: Entries;
  stringData?: Entries;
  binaryData?: Entries;
}

function entries(description: string, format?: 'base64'): TSchema {
  const value = { type: 'string', secret: true, ...(format && { format }) };
  return optional(mapping(description, value, { maxProperties: MAX_RECORDS }));
}

const immutable = optional(flag('Only Kubernetes enforces it.'));

/** The fields that the core kinds have in place of `spec`. */
export const STORE_FIELDS: Record<string, Record<string, TSchema>> = {
  Secret: {
    data: entries('Values in base64.', 'base64'),
    stringData: entries('Values as text. They win over `data`.'),
    type: optional(text('Only Kubernetes reads it.')),
    immutable,
  },
  ConfigMap: {
    data: entries('Values as text.'),
    binaryData: entries('Values in base64.', 'base64'),
    immutable,
  },
};

export function isStoreKind(kind: string): boolean {
  return Object.hasOwn(STORE_FIELDS, kind);
}

export function checkStore(document: StoreDocument): FieldProblem[] {
  return (['data', 'stringData', 'binaryData'] as const).flatMap((field) =>
    Object.keys(document[field] ?? {}).flatMap((key) => {
      const path = [field, key];
      if (!key.match(KEY_PATTERN))
        return { path, message: 'a key must be letters, digits, "-", "_" and "."' };
      const isTwice = field === 'binaryData' && Object.hasOwn(document.data ?? {}, key);
      return isTwice ? { path, message: 'is also a key of data' } : [];
    }),
  );
}

export function storeValues({ kind, data, stringData, binaryData }: StoreDocument): Map<string, Uint8Array> {
  const decode = (from: Entries | undefined, encoding: BufferEncoding): [string, Uint8Array][] =>
    Object.entries(from ?? {}).map(([key, value]) => [key, Buffer.from(value, encoding)]);
  const [encoded, plain] = kind === 'Secret' ? [data, stringData] : [binaryData, data];
  return new Map([...decode(encoded, 'base64'), ...decode(plain, 'utf8')]);
}
