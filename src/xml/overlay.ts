import { segment } from './flatten.js';
import { pair } from './pair.js';
import { parse, XmlSyntaxError } from './parse.js';
import { type Element, ownValue, TEXT, valuesOf } from './tree.js';

/** URIs, by prefix. */
type Namespaces = Record<string, string>;

/** libvirt prints its namespaces with these prefixes, whatever prefix it was given. */
const NAMESPACES: Namespaces = {
  qemu: 'http://libvirt.org/schemas/domain/qemu/1.0',
  lxc: 'http://libvirt.org/schemas/domain/lxc/1.0',
  xen: 'http://libvirt.org/schemas/domain/xen/1.0',
  bhyve: 'http://libvirt.org/schemas/domain/bhyve/1.0',
  dnsmasq: 'http://libvirt.org/schemas/network/dnsmasq/1.0',
  fs: 'http://libvirt.org/schemas/storagepool/fs/1.0',
  rbd: 'http://libvirt.org/schemas/storagepool/rbd/1.0',
};

/** Parses a user's partial document, with libvirt's own namespaces spelt and declared as libvirt does. */
export function parseFragment(xml: string, rootName: string): Element {
  const root = parse(xml);
  if (root.name !== rootName)
    throw new XmlSyntaxError(`the top element must be <${rootName}>, not <${root.name}>`);
  const visit = (node: Element, inherited: Namespaces): void => {
    const inScope = { ...inherited, ...declaredOn(node) };
    useUsualPrefix(node, inScope, root);
    if (node.text.trim() === '') node.text = '';
    for (const child of node.children) visit(child, inScope);
  };
  visit(root, NAMESPACES);
  return root;
}

function declaredOn({ attributes }: Element): Namespaces {
  const declared: Namespaces = {};
  for (const [key, uri] of Object.entries(attributes)) {
    if (key.startsWith('xmlns:')) declared[key.slice('xmlns:'.length)] = uri;
  }
  return declared;
}

/** Renames an element that is in one of libvirt's namespaces, and declares that namespace on `root`. */
function useUsualPrefix(node: Element, inScope: Namespaces, root: Element): void {
  const [prefix = '', local] = node.name.split(':');
  if (local === undefined) return;
  const uri = Object.hasOwn(inScope, prefix) ? inScope[prefix] : undefined;
  if (uri === undefined) throw new XmlSyntaxError(`the prefix of <${node.name}> has no xmlns:${prefix}`);
  const usual = Object.keys(NAMESPACES).find((name) => NAMESPACES[name] === uri);
  if (!usual) return;
  node.name = `${usual}:${local}`;
  root.attributes[`xmlns:${usual}`] = uri;
}

/** Adds `fragment` to `base`, in place. Gives the flat paths at which the two say different things. */
export function overlay(base: Element, fragment: Element, path = ''): string[] {
  const clashes = Object.entries(valuesOf(fragment))
    .filter(([key, value]) => (ownValue(base, key) ?? value) !== value)
    .map(([key]) => (key === TEXT ? path : `${path}@${key}`));
  Object.assign(base.attributes, fragment.attributes);
  base.text ||= fragment.text;
  const pairs = pair(base.name, fragment.children, base.children, 'new');
  for (const child of fragment.children) {
    const match = pairs.get(child);
    if (match) clashes.push(...overlay(match, child, `${path && `${path}/`}${segment(base.name, match)}`));
    else base.children.push(child);
  }
  return clashes;
}
