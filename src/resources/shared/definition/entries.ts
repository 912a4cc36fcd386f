/** Shows an entry of a list as a manifest would write it, on one line. */
import { type FlatDocument, isWithin } from '../../../xml/flatten.js';
import type { Label } from './describe.js';
import { type ListBinding, labelByShape, type Shape } from './shape.js';

type Values = Record<string, unknown>;

/** As `labelByShape`, for the root. What changes in one entry of a list is one line, under the list's name. */
export function labelByEntries(path: string, shape: Shape): Label | undefined {
  const label = labelByShape(path, shape);
  const list = label && shape.lists?.find(({ at }) => isWithin(path, at));
  if (!label || !list) return label;
  const [base] = entryPaths([path], list.at) as [string];
  const show = (document: FlatDocument, paths: readonly string[]): string | undefined =>
    entriesAt(document, base, list, paths).map(flow).join(', ') || undefined;
  return { ...label, entry: { list: list.field, base, show } };
}

function entryPaths(paths: readonly string[], at: string): string[] {
  const within = paths.filter((path) => isWithin(path, at));
  return [...new Set(within.map((path) => at + (/^\[[^\]]*\]/.exec(path.slice(at.length))?.[0] ?? '')))];
}

/** There can be several, since entries that have no identity share a flat path, with a line of each value. */
function entriesAt(
  document: FlatDocument,
  base: string,
  { entry }: ListBinding,
  paths: readonly string[],
): unknown[] {
  if (!document.has(base)) return [];
  if (typeof entry === 'string') return document.get(base + entry)?.split('\n') ?? [];
  const rows = (document.get(base) as string).split('\n').length;
  const hasIdentity = base.endsWith(']');
  const columns = new Map<string, string[]>();
  const own = [
    ...(entry.compounds ?? []).flatMap(({ attributes }) => attributes.map((key) => `${base}@${key}`)),
    ...(entry.bindings ?? []).map(({ at }) => (at.startsWith('@') ? base + at : `${base}/${at}`)),
  ].filter((path) => document.has(path));
  // The first value says which entry is meant.
  for (const path of own.filter((one, index) => index === 0 || !hasIdentity || paths.includes(one))) {
    const { field, show } = labelByShape(path, entry, base) as Label;
    const text = (show ? show(document) : document.get(path)) ?? '';
    columns.set(field, hasIdentity ? [text] : text.split('\n'));
  }
  const isEven = !hasIdentity && [...columns.values()].every(({ length }) => length === rows);
  return Array.from({ length: isEven ? rows : 1 }, (_, row) => {
    if (columns.has('')) return columns.get('')?.[row];
    const values: Values = {};
    for (const [field, column] of columns) put(values, field, isEven ? column[row] : column.join(' and '));
    for (const list of entry.lists ?? []) {
      const inner = entryPaths(paths, `${base}/${list.at}`).flatMap((path) =>
        entriesAt(document, path, list, paths),
      );
      if (inner.length > 0) put(values, list.field, inner);
    }
    return values;
  });
}

function put(values: Values, field: string, value: unknown): void {
  const keys = field.split('.');
  let holder = values;
  for (const key of keys.slice(0, -1)) {
    holder[key] ??= {};
    holder = holder[key] as Values;
  }
  holder[keys.at(-1) as string] = value;
}

function flow(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(flow).join(', ')}]`;
  if (typeof value !== 'object' || value === null)
    return /^[\w./:@+-]+( and [\w./:@+-]+)*$/.test(`${value}`) ? `${value}` : JSON.stringify(value);
  return `{${Object.entries(value)
    .map(([key, inner]) => `${key}: ${flow(inner)}`)
    .join(', ')}}`;
}
