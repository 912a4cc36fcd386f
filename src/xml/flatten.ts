import { identityOf, isSecret } from './identity.js';
import { type Element, keysOf, TEXT } from './tree.js';

/**
 * A document as paths and values, such as `devices/disk[vda]/source@file`. An element's own path gives
 * its text, or `''`. Siblings that have no identity share a path, with one line of the value for each.
 */
export type FlatDocument = ReadonlyMap<string, string>;

export function flatten(root: Element | undefined): FlatDocument {
  const flat = new Map<string, string>();
  const add = (path: string, value: string): void => {
    const earlier = flat.get(path);
    flat.set(path, earlier === undefined ? value : `${earlier}\n${value}`);
  };
  const visit = (node: Element, path: string): void => {
    add(path, node.text);
    for (const key of keysOf(node)) {
      if (key !== TEXT) add(`${path}@${key}`, node.attributes[key] as string);
    }
    for (const child of node.children) visit(child, `${path && `${path}/`}${segment(node.name, child)}`);
  };
  if (root) visit(root, '');
  return flat;
}

/** One step of a flat path. */
export function segment(parent: string, node: Element): string {
  const key = identityOf(parent, node).filter((part) => part !== undefined);
  return key.length > 0 ? `${node.name}[${key.join(',')}]` : node.name;
}

export function changedPaths(before: FlatDocument, after: FlatDocument): string[] {
  const changed = [...after.keys()].filter((path) => before.get(path) !== after.get(path));
  return [...changed, ...[...before.keys()].filter((path) => !after.has(path))];
}

/** Whether `path` is `ancestor`, or something in it. */
export function isWithin(path: string, ancestor: string): boolean {
  return (
    path.startsWith(ancestor) &&
    (path.length === ancestor.length || '/@['.includes(path[ancestor.length] as string))
  );
}

/** Every `ancestor` that one of the paths `isWithin`, other than that path itself. */
export function ancestorsOf(paths: Iterable<string>): Set<string> {
  const ancestors = new Set<string>();
  for (const path of paths) {
    for (let at = path.length - 1; at >= 0; at--) {
      if (!'/@['.includes(path[at] as string)) continue;
      if (ancestors.size === ancestors.add(path.slice(0, at)).size) break;
    }
  }
  return ancestors;
}

export function isSecretPath(path: string): boolean {
  const [, name = '', key = TEXT] = /([\w:-]+)(?:\[[^\]]*\])?(?:@([\w:-]+))?$/.exec(path) ?? [];
  return isSecret(name, key);
}
