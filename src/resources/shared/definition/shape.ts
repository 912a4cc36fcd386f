import { type Element, element, ensure, write } from '../../../xml/tree.js';
import { type Binding, fieldValue, labelByBindings, renderBindings } from './bindings.js';
import type { Label } from './describe.js';

/** A field that is several values of one element, such as an address with its prefix. */
export interface Compound {
  /** Empty where the value is the whole entry of a list. */
  field: string;
  /** The attributes that it is made of. */
  attributes: readonly string[];
  toXml(value: never): Record<string, string | undefined>;
  /** Undefined where the field cannot say what the XML does. */
  fromXml(attributes: Readonly<Record<string, string | undefined>>): unknown;
}

/** A list field, with one element for each entry. */
export interface ListBinding {
  field: string;
  /** Such as `dns/host`. */
  at: string;
  /** For a list of plain texts, where in the element the text is: `@dev`, or `''`. */
  entry: Shape | string;
}

/** How an object's fields lie in an element. One shape renders them, names them in a plan and imports them. */
export interface Shape {
  bindings?: readonly Binding[];
  compounds?: readonly Compound[];
  lists?: readonly ListBinding[];
}

export function renderShape(node: Element, spec: object, shape: Shape): Element {
  for (const { field, toXml } of shape.compounds ?? []) {
    const value = field === '' ? spec : fieldValue(spec, field);
    if (value !== undefined) Object.assign(node.attributes, element('', toXml(value as never)).attributes);
  }
  renderBindings(node, spec, shape.bindings ?? []);
  for (const { field, at, entry } of shape.lists ?? []) {
    const cut = at.lastIndexOf('/') + 1;
    for (const value of (fieldValue(spec, field) ?? []) as unknown[]) {
      const child = element(at.slice(cut));
      if (typeof entry === 'string') write(child, entry, String(value));
      else renderShape(child, value as object, entry);
      ensure(node, at.slice(0, cut)).children.push(child);
    }
  }
  return node;
}

/** `base` is the flat path of the shaped element and `prefix` its field, for one that is not the root. */
export function labelByShape(path: string, shape: Shape, base = '', prefix = ''): Label | undefined {
  const compound = shape.compounds?.find(({ attributes }) =>
    attributes.some((key) => path === `${base}@${key}`),
  );
  if (compound) return compoundLabel(compound, base, prefix);
  for (const { field, at, entry } of shape.lists ?? []) {
    const start = base === '' ? at : `${base}/${at}`;
    const key = path.startsWith(start) ? /^(\[[^\]]*\])?(?=$|[/@])/.exec(path.slice(start.length)) : null;
    if (!key) continue;
    const [entryPath, entryField] = [start + key[0], prefix + field + key[0]];
    if (typeof entry !== 'string')
      return onOneLine(labelByShape(path, entry, entryPath, `${entryField}.`), path);
    return path === entryPath + entry ? onOneLine({ field: entryField }, path) : undefined;
  }
  return labelByBindings(path, shape.bindings ?? [], base, prefix);
}

function compoundLabel({ field, attributes, fromXml }: Compound, base: string, prefix: string): Label {
  return {
    field: (prefix + field).replace(/\.$/, ''),
    show: (document) => {
      const columns = attributes.map((key) => document.get(`${base}@${key}`)?.split('\n'));
      const values = (columns.find((column) => column) ?? []).map((_, row) => {
        const parts = columns.map((column) => column?.[row]);
        return (
          fromXml(Object.fromEntries(attributes.map((key, index) => [key, parts[index]]))) ??
          parts.filter(Boolean).join(' ')
        );
      });
      return values.join('\n') || undefined;
    },
  };
}

/** Entries that have no identity share a flat path, with a line of its value each. */
function onOneLine(label: Label | undefined, path: string): Label | undefined {
  return (
    label && {
      field: label.field,
      show: (document) => (label.show ? label.show(document) : document.get(path))?.replaceAll('\n', ', '),
    }
  );
}
