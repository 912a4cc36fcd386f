import { flatten } from '../../../xml/flatten.js';
import { oncePer } from '../../../xml/lookup.js';
import { clone, type Element, ensure, erase, find, findAll, read } from '../../../xml/tree.js';
import { pathOf } from './devices.js';
import type { Rendering } from './part.js';

/** Helpers for the parts that must tell what a manifest names from what libvirt added to it. */

export function addDevices({ desired }: Rendering, devices: readonly Element[]): void {
  if (devices.length > 0) ensure(desired, 'devices').children.push(...devices);
}

/** The device at a flat path, such as `devices/graphics[vnc]`. */
export function deviceAt(document: Element | undefined, path: string): Element | undefined {
  return devicesAt(document, path).at(-1);
}

export function devicesAt(document: Element | undefined, path: string): Element[] {
  const bracket = path.indexOf('[');
  return findAll(document, bracket < 0 ? path : path.slice(0, bracket)).filter(
    (device) => pathOf(device) === path,
  );
}

const pathsIn = oncePer((fragment: Element) => flatten(fragment));

/** Whether the `xml` field says anything at a flat path. */
export function isInFragment({ fragment }: Rendering, path: string): boolean {
  return fragment !== undefined && pathsIn(fragment).has(path);
}

export function differsAt(
  left: Element | undefined,
  right: Element | undefined,
  paths: readonly string[],
): boolean {
  return paths.some((path) => read(left, path) !== read(right, path));
}

/** Takes out what libvirt filled in to suit a value that has now changed, so that it can do so again. */
export function eraseUnnamed(merged: Element, named: Element | undefined, paths: readonly string[]): void {
  for (const path of paths) if (read(named, path) === undefined) erase(merged, path);
}

/** Leaves nothing of the element at `path` but what is named. */
export function renew(merged: Element, named: Element, path = ''): void {
  const [node, wanted] = [find(merged, path), find(named, path)];
  if (node && wanted) Object.assign(node, clone(wanted));
}
