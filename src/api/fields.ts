import {
  Object as ObjectType,
  Optional,
  type Static,
  type TObject,
  type TOptional,
  type TProperties,
  type TSchema,
  type TUnsafe,
  Unsafe,
} from '@sinclair/typebox';
import type { FieldProblem } from './manifest.js';
import type { Quantity } from './units.js';

/** What an edit of a field does to an object that is running. A field without one has its parent's. */
export type OnEdit = 'live' | 'restart' | 'first-boot' | 'refused';

/** The `format`s that validation knows, each with a message of its own. */
export type Format =
  | 'quantity'
  | 'duration'
  | 'ip'
  | 'cidr'
  | 'mac'
  | 'uuid'
  | 'cpuset'
  | 'absolute-path'
  | 'libvirt-name'
  | 'entry-name'
  | 'reference'
  | 'line';

export interface FieldOptions {
  onEdit?: OnEdit;
  /** Never shown in an error, a plan, a log or a status. */
  secret?: boolean;
  [keyword: string]: unknown;
}

export function optional<T extends TSchema>(schema: T): TOptional<T> {
  return Optional(schema) as unknown as TOptional<T>;
}

/** The same schema, for a place where it means something else. */
export function described<T extends TSchema>(description: string, schema: T): T {
  return { ...schema, description };
}

export function object<T extends TProperties>(
  description: string,
  properties: T,
  options: FieldOptions = {},
): TObject<T> {
  return ObjectType(properties, { description, additionalProperties: false, ...options });
}

/** The limit of a list or mapping. It is far above real use, and refuses a runaway template at once. */
export const MAX_ENTRIES = 4096;
/** For the lists that tools write, one entry for each machine of a large network. */
export const MAX_RECORDS = 16_384;

export function list<T extends TSchema>(
  description: string,
  items: T,
  options: FieldOptions = {},
): TUnsafe<Static<T>[]> {
  return Unsafe({ type: 'array', description, items, maxItems: MAX_ENTRIES, ...options });
}

/** A mapping whose keys the user chooses. `values` is the schema of each value. */
export function mapping<Value = string>(
  description: string,
  values: object = { type: 'string' },
  options: FieldOptions = {},
): TUnsafe<Record<string, Value>> {
  return Unsafe({
    type: 'object',
    description,
    additionalProperties: values,
    maxProperties: MAX_ENTRIES,
    ...options,
  });
}

export function text(description: string, options: FieldOptions & { format?: Format } = {}): TUnsafe<string> {
  return Unsafe({ type: 'string', description, ...options });
}

export function integer(description: string, options: FieldOptions = {}): TUnsafe<number> {
  return Unsafe({ type: 'integer', description, minimum: 0, ...options });
}

export function flag(description: string, options: FieldOptions = {}): TUnsafe<boolean> {
  return Unsafe({ type: 'boolean', description, ...options });
}

export function choice<const T extends readonly string[]>(
  description: string,
  values: T,
  options: FieldOptions = {},
): TUnsafe<T[number]> {
  return Unsafe({ type: 'string', enum: values, description, ...options });
}

/** `atLeast` refuses sizes that can only be a forgotten unit. */
export function quantity(
  description: string,
  options: FieldOptions & { atLeast?: string } = {},
): TUnsafe<Quantity> {
  return Unsafe({ type: ['string', 'integer'], format: 'quantity', description, ...options });
}

export function xmlFragment(root: string, options: FieldOptions = {}): TOptional<TUnsafe<string>> {
  return optional(
    text(`A partial libvirt \`<${root}>\` document, merged over what the other fields render.`, options),
  );
}

export const uuidField = optional(
  text('The default is derived from the owner, namespace and name.', { format: 'uuid', onEdit: 'refused' }),
);

export const secretField = text('A LibvirtSecret, or the UUID of a secret that has no manifest.', {
  format: 'reference',
});

/** For a managed kind whose objects have no name in libvirt. */
export const namelessFields = {
  suspend: optional(flag('Change nothing, and only report drift.', { onEdit: 'live' })),
  adopt: optional(flag('Take over an existing object of this name that has no owner.', { onEdit: 'live' })),
  adoptFrom: optional(
    text('With `adopt`, the other owner whose object may be taken over.', { format: 'line', onEdit: 'live' }),
  ),
  deletionPolicy: optional(
    choice(
      'Whether removing the manifest deletes the object, or only gives it up. The default is `Retain` for volumes and secrets, and `Delete` for the rest.',
      ['Delete', 'Retain'],
      { onEdit: 'live' },
    ),
  ),
};

export const managedFields = {
  libvirtName: optional(
    text(
      'The name in libvirt. The default is `metadata.name`, or `namespace_name` outside the namespace `default`.',
      {
        format: 'libvirt-name',
        onEdit: 'refused',
      },
    ),
  ),
  ...namelessFields,
};

/** All that is known of a kind without a hypervisor. */
export interface KindSchema<Spec extends TSchema = TSchema, Name extends string = string> {
  kind: Name;
  description: string;
  /** For kubectl. All start with "vl", to keep clear of the names of KubeVirt and of Kubernetes itself. */
  shortNames: string[];
  /** What `kubectl get` shows between Ready and Age: a JSON path for each heading. */
  columns?: Record<string, string>;
  /** What `kubectl get -o wide` adds: the type of a condition for each heading. */
  conditionColumns?: Record<string, string>;
  /** The names of the `reference` fields, in any kind, that name an object of this one. Kustomize follows them. */
  referredToBy?: string[];
  /** It has no namespace. Once loaded it is in `default`. */
  clusterScoped?: boolean;
  spec: Spec;
  /** Rules between fields, for a spec that fits the schema. Paths start below `spec`. */
  check?(spec: Static<Spec>): FieldProblem[];
}
