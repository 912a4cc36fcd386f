import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import type { HostInfo } from '../../../driver/driver.js';
import { serialize } from '../../../xml/serialize.js';
import {
  clone,
  type Element,
  erase,
  find,
  findAll,
  ownValue,
  read,
  removeChildren,
  valuesOf,
} from '../../../xml/tree.js';
import type { Fields } from '../../import/fields.js';
import { remainingXml } from '../../import/remainder.js';
import { validFields } from '../../import/spec.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import { isJust, removeDevices } from './implied.js';
import { hostFor, preview } from './preview.js';

const LISTS = { disks: 'disk', interfaces: 'interface' } as const;
const REQUIRED = new Set([
  'name',
  'uuid',
  'memory',
  'size',
  'cpu',
  'count',
  'disks',
  'interfaces',
  'defaults',
]);

export interface Fit {
  spec: DomainSpec;
  /** What a domain made from the spec would not have, and what it would have besides. */
  missing: string[];
  extra: string[];
}

interface Goal {
  original: Element;
  /** What a new domain must be given. It may be given more of the original than that. */
  lean: Element;
  host: HostInfo;
}

/** The spec with the most of these typed fields that makes the original again. `xml` says the rest. */
export function fit(fields: Fields, original: Element, lean: Element): Fit {
  const goal = { original, lean, host: hostFor(original) };
  const faults = (result: Fit | undefined): number =>
    result ? result.missing.length + result.extra.length : Infinity;
  let best = { fields, result: attempt(fields, goal) };
  const consider = (change: (candidate: Fields) => void): void => {
    if (faults(best.result) === 0) return;
    const candidate = structuredClone(best.fields);
    change(candidate);
    const result = attempt(candidate, goal);
    if (faults(result) < faults(best.result)) best = { fields: candidate, result };
  };
  for (let before: unknown; before !== best; ) {
    before = best;
    consider((candidate) => Object.assign(candidate, { defaults: 'Libvirt' }));
    consider((candidate) => {
      const memory = candidate.memory as Fields;
      if (memory.hotplug) memory.hotplug = 'Balloon';
    });
    for (const path of optionalPaths(best.fields)) consider((candidate) => remove(candidate, path));
  }
  // This time it throws what stops it.
  return best.result ?? complete(fields, goal);
}

/** The innermost come first, so that no more is given up than must be. */
function optionalPaths(holder: object, above: string[] = []): string[][] {
  return Object.entries(holder).flatMap(([key, value]) => {
    const path = [...above, key];
    const isRequired = Array.isArray(holder) || REQUIRED.has(key);
    return [...(typeof value === 'object' ? optionalPaths(value, path) : []), ...(isRequired ? [] : [path])];
  });
}

function remove(holder: Fields | undefined, [key = '', ...below]: string[]): void {
  if (below.length > 0) remove(holder?.[key] as Fields | undefined, below);
  else delete holder?.[key];
}

function attempt(fields: Fields, goal: Goal): Fit | undefined {
  try {
    return complete(fields, goal);
  } catch (error) {
    if (error instanceof InvalidField) return undefined;
    throw error;
  }
}

function complete(fields: Fields, { original, lean, host }: Goal): Fit {
  const typed = structuredClone(fields) as DomainSpec;
  // An entry with no source is valid only where `xml` could give it one.
  for (const entry of [...(typed.disks ?? []), ...(typed.interfaces ?? [])]) entry.xml = '<device/>';
  const spec = validFields('Domain', 'domain', typed) as DomainSpec;
  for (const entry of [...(spec.disks ?? []), ...(spec.interfaces ?? [])]) delete entry.xml;

  const { desired, defaults } = preview(spec, host).rendering;
  const rest = withoutDefaults(lean, defaults);
  for (const [list, name] of Object.entries(LISTS) as Array<[keyof typeof LISTS, string]>) {
    const [wanted, rendered] = [rest, desired].map((document) => findAll(document, `devices/${name}`)) as [
      Element[],
      Element[],
    ];
    for (const [index, entry] of (spec[list] ?? []).entries()) {
      const xml = remainingXml(wanted[index] as Element, rendered[index] as Element);
      if (xml !== undefined) entry.xml = xml;
    }
    removeDevices(rest, wanted);
    removeDevices(desired, rendered);
  }
  removeChildren(rest, (child) => ['devices', 'features', 'os'].includes(child.name) && isJust(child));
  const xml = remainingXml(rest, desired);
  if (xml !== undefined) spec.xml = xml;
  const made = preview(spec, host).definition.next;
  erase(made, 'name');
  return {
    spec,
    missing: lacking(made, lean).filter((path) => path !== '/name'),
    extra: lacking(original, made),
  };
}

function withoutDefaults(lean: Element, defaults: Element): Element {
  const rest = clone(lean);
  for (const path of ['name', 'uuid']) erase(rest, path);
  const type = find(rest, 'os/type');
  if (type && ['hvm', 'exe'].includes(type.text)) type.text = '';
  if (isJust(type) && !read(type, '')) erase(rest, 'os/type');
  const paths = [
    ...(find(defaults, 'features')?.children ?? []).map(({ name }) => `features/${name}`),
    'devices/serial',
  ];
  for (const path of paths) {
    const [own, given] = [rest, defaults].map((document) =>
      findAll(document, path)
        .map((node) => serialize(node))
        .join(),
    );
    if (own === given) erase(rest, path);
  }
  return rest;
}

/** What `part` says and `whole` does not. Siblings of one name must come in the same order, but for controllers. */
function lacking(whole: Element, part: Element, path = ''): string[] {
  const values = Object.entries(valuesOf(part))
    .filter(([key, value]) => value.trim() !== '' && ownValue(whole, key) !== value)
    .map(([key]) => (key ? `${path}@${key}` : path));
  const passed = new Map<string, number>();
  const children = part.children.flatMap((child) => {
    const at = `${path}/${child.name}`;
    const start = child.name === 'controller' ? 0 : (passed.get(child.name) ?? 0);
    const gaps = whole.children
      .filter(({ name }) => name === child.name)
      .slice(start)
      .map((other) => lacking(other, child, at));
    const fewest = Math.min(...gaps.map(({ length }) => length));
    const nearest = gaps.findIndex(({ length }) => length === fewest);
    passed.set(child.name, start + nearest + 1);
    return gaps[nearest] ?? [at, ...lacking({ ...child, attributes: {}, children: [], text: '' }, child, at)];
  });
  return [...values, ...children];
}
