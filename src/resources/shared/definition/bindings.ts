import { formatBytes, type Quantity, toBytes } from '../../../api/units.js';
import { type Element, write } from '../../../xml/tree.js';
import type { Label } from './describe.js';

/** Between a field's value and XML text. */
export interface Codec {
  /** Undefined where the value is said by leaving the XML out. */
  toXml(value: never): string | undefined;
  /** Undefined where the field cannot say what the XML does. */
  fromXml(text: string): unknown;
}

/** A field that is one value in the XML. One binding renders it, names it in a plan and imports it. */
export interface Binding {
  /** Such as `cpu.shares`. */
  field: string;
  /** Such as `cputune/shares` or `driver@cache`. */
  at: string;
  codec?: Codec;
}

export const asInteger: Codec = {
  toXml: (value: number) => String(value),
  fromXml: (text) => (/^\d+$/.test(text) ? Number(text) : undefined),
};

export function asSwitch(on: string, off: string | undefined): Codec {
  return {
    toXml: (value: boolean) => (value ? on : off),
    fromXml: (text) => (text === on ? true : text === off ? false : undefined),
  };
}

/** For an empty element that is either there or not. */
export const asPresence: Codec = asSwitch('', undefined);

/** A size counted in units of so many bytes. Zero means no limit to libvirt, which leaves it out. */
export function asSize(unit: number): Codec {
  return {
    toXml: (value: Quantity) => (toBytes(value) === 0 ? undefined : String(Math.ceil(toBytes(value) / unit))),
    fromXml: (text) => (/^\d+$/.test(text) ? formatBytes(Number(text) * unit) : undefined),
  };
}

/** Every rendering asks for the same few hundred fields. */
const stepsByField = new Map<string, string[]>();

export function fieldValue(spec: object, field: string): unknown {
  if (!stepsByField.has(field)) stepsByField.set(field, field.split('.'));
  let value: unknown = spec;
  for (const key of stepsByField.get(field) as string[])
    value = (value as Record<string, unknown> | undefined)?.[key];
  return value;
}

export function renderBindings(node: Element, spec: object, bindings: readonly Binding[]): Element {
  for (const { field, at, codec } of bindings) {
    const value = fieldValue(spec, field);
    if (value !== undefined && value !== '')
      write(node, at, codec ? codec.toXml(value as never) : String(value));
  }
  return node;
}

/** `base` is the flat path of the bound element and `prefix` its field, for one that is not the root. */
export function labelByBindings(
  path: string,
  bindings: readonly Binding[],
  base = '',
  prefix = '',
): Label | undefined {
  const binding = bindings.find(
    ({ at }) =>
      path.endsWith(at) && path === (base === '' || at.startsWith('@') ? base + at : `${base}/${at}`),
  );
  if (!binding) return undefined;
  const { field, codec } = binding;
  if (!codec) return { field: prefix + field };
  return {
    field: prefix + field,
    show: (document) => {
      const text = document.get(path);
      return text === undefined ? undefined : String(codec.fromXml(text) ?? text);
    },
  };
}
