// xml/ works on libvirt's documents as plain trees, and imports no other folder. Start with `Element`, below.
// parse.ts and serialize.ts turn text into trees and back. claim.ts records which elements a manifest named,
// and merge.ts uses those claims to change what the manifest names and nothing else. For that, pair.ts and
// identity.ts tell which element of one document is which of another.
/** An XML element. libvirt's documents never mix text with child elements, so text is one string. */
export interface Element {
  name: string;
  attributes: Record<string, string>;
  children: Element[];
  text: string;
}

export type Scalar = string | number;
type Content = Scalar | ReadonlyArray<Element | undefined | false>;

/** Builds an element, leaving out attributes and children that are undefined. */
export function element(
  name: string,
  attributes: Record<string, Scalar | undefined> = {},
  content: Content = [],
): Element {
  const node: Element = { name, attributes: {}, children: [], text: '' };
  for (const key in attributes) {
    const value = attributes[key];
    if (value !== undefined) node.attributes[key] = String(value);
  }
  if (typeof content === 'object') node.children = content.filter((item) => !!item) as Element[];
  else node.text = String(content);
  return node;
}

export function clone(node: Element): Element {
  const { name, attributes, children, text } = node;
  return { name, attributes: { ...attributes }, children: children.map(clone), text };
}

interface Path {
  names: string[];
  attribute: string | undefined;
}

const MAX_KNOWN_PATHS = 5000;
/** A pass reads the same few hundred paths of every object, and splitting them anew was a tenth of its time. */
const knownPaths = new Map<string, Path>();

function split(path: string): Path {
  let known = knownPaths.get(path);
  if (!known) {
    const [elements = '', attribute] = path.split('@');
    known = { names: elements.split('/').filter((name) => name !== ''), attribute };
    if (knownPaths.size < MAX_KNOWN_PATHS) knownPaths.set(path, known);
  }
  return known;
}

function descend(node: Element | undefined, names: readonly string[]): Element | undefined {
  let found = node;
  for (const name of names) found = found && childOf(found, name);
  return found;
}

function childOf({ children }: Element, name: string): Element | undefined {
  for (const child of children) if (child.name === name) return child;
  return undefined;
}

/** The first element at a path of names, such as `os/type`. */
export function find(node: Element | undefined, path: string): Element | undefined {
  const { names, attribute } = split(path);
  return attribute === undefined ? descend(node, names) : undefined;
}

/** Every element at a path of names, such as `devices/disk`. */
export function findAll(node: Element | undefined, path: string): Element[] {
  let found = node ? [node] : [];
  for (const name of split(path).names) {
    const below: Element[] = [];
    for (const parent of found) {
      for (const child of parent.children) if (child.name === name) below.push(child);
    }
    found = below;
  }
  return found;
}

/** The text at `os/type`, or the attribute at `os/type@arch` or `@type`. */
export function read(node: Element | undefined, path: string): string | undefined {
  const { names, attribute } = split(path);
  const found = descend(node, names);
  return attribute === undefined ? found?.text : found?.attributes[attribute];
}

/** The first element at a path, made if it is missing. */
export function ensure(node: Element, path: string): Element {
  let found = node;
  for (const name of split(path).names) {
    let next = childOf(found, name);
    if (!next) {
      next = element(name);
      found.children.push(next);
    }
    found = next;
  }
  return found;
}

/** Sets what `read` reads. An undefined value writes nothing, not even the elements on the way. */
export function write(node: Element, path: string, value: Scalar | undefined): void {
  if (value === undefined) return;
  const { attribute } = split(path);
  const target = ensure(node, path);
  if (attribute === undefined) target.text = String(value);
  else target.attributes[attribute] = String(value);
}

export function removeChildren(node: Element | undefined, unwanted: (child: Element) => boolean): void {
  if (node) node.children = node.children.filter((child) => !unwanted(child));
}

/** Removes the elements at `cpu/topology`, or the attribute at `cpu@mode`. */
export function erase(node: Element | undefined, path: string): void {
  const [elements = '', attribute] = path.split('@');
  if (attribute !== undefined) {
    delete find(node, elements)?.attributes[attribute];
    return;
  }
  const cut = elements.lastIndexOf('/') + 1;
  removeChildren(find(node, elements.slice(0, cut)), (child) => child.name === elements.slice(cut));
}

/** Stands for an element's text among the names of its attributes. */
export const TEXT = '';

/** The keys of an element's own attributes and text, without its namespace declarations. */
export function keysOf(node: Element): string[] {
  const keys = node.text === '' ? [] : [TEXT];
  for (const key in node.attributes) if (!key.startsWith('xmlns')) keys.push(key);
  return keys;
}

export function valuesOf(node: Element): Record<string, string> {
  return Object.fromEntries(keysOf(node).map((key) => [key, ownValue(node, key) as string]));
}

export function ownValue(node: Element | undefined, key: string): string | undefined {
  return key === TEXT ? node?.text || undefined : node?.attributes[key];
}

export function setOwnValue(node: Element, key: string, value: string | undefined): void {
  if (key === TEXT) node.text = value ?? '';
  else if (value === undefined) delete node.attributes[key];
  else node.attributes[key] = value;
}
