import { identityPaths, isRepeatable } from '../../xml/identity.js';
import { overlay } from '../../xml/overlay.js';
import { pair } from '../../xml/pair.js';
import { serialize } from '../../xml/serialize.js';
import { clone, type Element, element, read, write } from '../../xml/tree.js';

const ONE_LINE = 80;
const WIDEST_LINE = 100;

/** The `xml` field that, merged over `rendered`, gives all that `original` says. Undefined if none is needed. */
export function remainingXml(original: Element, rendered: Element): string | undefined {
  const rest = subtract(withoutBlanks(original), rendered);
  if (!rest) return undefined;
  const line = serialize(rest);
  return line.length <= ONE_LINE ? line : `${layOut(rest, '')}\n`;
}

/** Indented, with each element on one line if it fits there. */
function layOut(node: Element, indent: string): string {
  const line = indent + serialize(node);
  if (line.length <= WIDEST_LINE || node.children.length === 0) return line;
  const end = `</${node.name}>`;
  const start = serialize({ ...node, children: [] })
    .replace(/\/>$/, `>${end}`)
    .slice(0, -end.length);
  return [indent + start, ...node.children.map((child) => layOut(child, `${indent}  `)), indent + end].join(
    '\n',
  );
}

function withoutBlanks(node: Element): Element {
  return {
    ...node,
    text: node.text.trim() === '' ? '' : node.text,
    children: node.children.map(withoutBlanks),
  };
}

function subtract(original: Element, rendered: Element): Element | undefined {
  const differing = Object.entries(original.attributes).filter(
    ([key, value]) => rendered.attributes[key] !== value,
  );
  const rest = element(original.name, Object.fromEntries(differing));
  if (original.text !== rendered.text) rest.text = original.text;

  const rests = new Map<Element, Element | undefined>();
  for (const name of new Set(original.children.map((child) => child.name))) {
    const named = (parent: Element): Element[] => parent.children.filter((child) => child.name === name);
    const siblings = named(original);
    const shortened = subtractSiblings(original.name, siblings, named(rendered));
    for (const [index, child] of siblings.entries()) rests.set(child, shortened[index]);
  }
  rest.children = original.children.flatMap((child) => rests.get(child) ?? []);
  const says =
    rest.text !== '' || rest.children.length > 0 || differing.some(([key]) => !key.startsWith('xmlns'));
  return says ? rest : undefined;
}

/** What is left of each of several elements of one name. */
function subtractSiblings(
  parent: string,
  originals: Element[],
  rendered: Element[],
): Array<Element | undefined> {
  if (rendered.length === 0) return originals;
  const originalOf = pair(parent, rendered, originals, 'known');
  const renderedOf = new Map([...originalOf].map(([match, original]) => [original, match]));
  const rests = originals.map((original) => {
    const match = renderedOf.get(original);
    const rest = match ? subtract(original, match) : original;
    if (!rest || !match || !isRepeatable(parent, rest.name)) return rest;
    // The only one of its name needs nothing to be known by, and so follows an edit of its field.
    return originals.length === 1 && identityPaths(parent, original).length === 0
      ? rest
      : identified(parent, rest, original);
  });
  // A shortened element may be taken for another of its siblings. Then they are all given in full.
  const merged = (fragments: Array<Element | undefined>): string => {
    const base = clone(element(parent, {}, rendered));
    overlay(base, clone(element(parent, {}, fragments)));
    return JSON.stringify(inOrder(base));
  };
  return merged(rests) === merged(originals) ? rests : originals;
}

/** Adds what tells the element from its siblings. One with no such thing gets all its attributes. */
function identified(parent: string, rest: Element, original: Element): Element {
  const paths = identityPaths(parent, original);
  const named = element(rest.name, paths.length > 0 ? {} : original.attributes, rest.children.map(clone));
  for (const path of paths) write(named, path, read(original, path));
  return { ...named, attributes: { ...named.attributes, ...rest.attributes }, text: rest.text };
}

/** The same for two elements that differ only in an order that means nothing. */
function inOrder({ name, attributes, text, children }: Element): unknown[] {
  const sorted = [...children].sort((left, right) => left.name.localeCompare(right.name));
  return [name, Object.entries(attributes).sort(), text, sorted.map(inOrder)];
}
