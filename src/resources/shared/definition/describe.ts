import type { Effect, FieldChange } from '../../../controller/contract.js';
import { SECRET } from '../../../xml/claim.js';
import { type FlatDocument, isSecretPath } from '../../../xml/flatten.js';

/** The manifest field behind a flat path. */
export interface Label {
  field: string;
  /** The field's value in a document, where it is not just the text at the path. */
  show?(document: FlatDocument): string | undefined;
  /** The entry of a list that it is in, where all of that entry's changed paths are shown as one value. */
  entry?: {
    list: string;
    base: string;
    show(document: FlatDocument, paths: readonly string[]): string | undefined;
  };
}

/** Undefined for what only `xml` can say. No labels for what merely follows from another change. */
export type Labeller = (path: string) => Label | Label[] | undefined;

/** Turns changed paths into the field diff that people read. */
export function describeChanges(
  paths: readonly string[],
  before: FlatDocument,
  after: FlatDocument,
  labelOf: Labeller,
  effectOf: (path: string, field: string) => Effect,
): FieldChange[] {
  const holders = holdersOf(paths);
  const changes = new Map<string, FieldChange>();
  const groups = new Map<string, { entry: NonNullable<Label['entry']>; effect: Effect; paths: string[] }>();
  for (const path of paths) {
    const labels = labelOf(path);
    // An element that comes or goes is shown by what it holds.
    if (!labels && holders.has(path) && !before.get(path)?.trim() && !after.get(path)?.trim()) continue;
    for (const { field, show, entry } of [labels ?? { field: `xml:${path}` }].flat<
      Array<Label | Label[]>
    >()) {
      const [from, to] = [before, after].map((document) => (show ? show(document) : shown(document, path)));
      if (from === to && !isSecretPath(path)) continue;
      const effect = effectOf(path, field);
      if (entry) {
        const key = `${entry.base} ${effect}`;
        const group = groups.get(key) ?? { entry, effect, paths: [] };
        group.paths.push(path);
        groups.set(key, group);
        // It keeps its place in the order, and is filled in below.
        changes.set(key, { field: entry.list, effect });
        continue;
      }
      const change = { field, ...(from !== undefined && { from }), ...(to !== undefined && { to }), effect };
      // A device that moves goes at one path and comes at another, and each tells half.
      const earlier = changes.get(field);
      changes.set(field, effect === 'live' ? { ...change, ...earlier } : { ...earlier, ...change });
    }
  }
  for (const [key, { entry, effect, paths: own }] of groups) {
    const [from, to] = [before, after].map((document) => entry.show(document, own));
    changes.set(key, { field: entry.list, ...(from && { from }), ...(to && { to }), effect });
  }
  return [...changes.values()];
}

/** The value at a path, fit to print. */
export function shown(document: FlatDocument, path: string): string | undefined {
  const value = document.get(path);
  if (value === undefined) return undefined;
  return isSecretPath(path) ? SECRET : value.trim() === '' ? 'present' : value;
}

/** The root, and every path that one of these is below. */
function holdersOf(paths: readonly string[]): Set<string> {
  const holders = new Set(['']);
  for (const path of paths) {
    for (let at = 0; at < path.length; at++)
      if (path[at] === '/' || path[at] === '@') holders.add(path.slice(0, at));
  }
  return holders;
}
