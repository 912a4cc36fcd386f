import { type Element, erase, findAll, read } from '../../xml/tree.js';
import type { Binding } from '../shared/definition/bindings.js';
import type { Shape } from '../shared/definition/shape.js';

export type Fields = Record<string, unknown>;

/** Sets `cpu.shares`, say, making the objects on the way. An undefined value sets nothing. */
export function setField(fields: Fields, field: string, value: unknown): void {
  if (value === undefined) return;
  const keys = field.split('.');
  let holder = fields;
  for (const key of keys.slice(0, -1)) {
    holder[key] ??= {};
    holder = holder[key] as Fields;
  }
  holder[keys.at(-1) as string] = value;
}

/** The fields that would render exactly what `node` says. Whatever they would spell differently is left out. */
export function readBindings(node: Element, bindings: readonly Binding[], fields: Fields = {}): Fields {
  for (const { field, at, codec } of bindings) {
    const text = read(node, at);
    if (text === undefined) continue;
    const value = codec ? codec.fromXml(text) : text || undefined;
    if (value !== undefined && (!codec || codec.toXml(value as never) === text))
      setField(fields, field, value);
  }
  return fields;
}

/** The opposite of `renderShape`. */
export function readShape(node: Element, shape: Shape): unknown {
  const fields: Fields = {};
  for (const { field, fromXml } of shape.compounds ?? []) {
    if (field === '') return fromXml(node.attributes);
    setField(fields, field, fromXml(node.attributes));
  }
  readBindings(node, shape.bindings ?? [], fields);
  for (const { field, at, entry } of shape.lists ?? []) {
    const entries = findAll(node, at).map((child) =>
      typeof entry === 'string' ? (read(child, entry) ?? '') : readShape(child, entry),
    );
    if (entries.length > 0) setField(fields, field, entries);
  }
  return fields;
}

/** Erases the values, by path, that libvirt fills in by itself, so that a manifest need not say them. */
export function eraseImplied(node: Element, implied: Readonly<Record<string, string>>): void {
  for (const [path, value] of Object.entries(implied)) if (read(node, path) === value) erase(node, path);
}
