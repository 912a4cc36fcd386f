import { type Identity, identityOf, isRepeatable, isSequence } from './identity.js';
import { FEW, rivalsAmong } from './rivals.js';
import { type Element, keysOf, ownValue } from './tree.js';

/**
 * `known`: each left element has been on the right before, so the nearest one is it, however changed.
 * `new`: a repeatable element is paired only with one that it identifies or does not contradict.
 */
export type Familiarity = 'known' | 'new';

/** Finds, for each of the `left` children of a `parent` element, the one on the `right` that it speaks of. */
export function pair<Left extends Element, Right extends Element>(
  parent: string,
  left: readonly Left[],
  right: readonly Right[],
  familiarity: Familiarity,
): Map<Left, Right> {
  const pairs = new Map<Left, Right>();
  if (left.length === 0 || right.length === 0) return pairs;
  for (const name of new Set(left.map((node) => node.name))) {
    const lefts = left.filter((node) => node.name === name);
    const rights = right.filter((node) => node.name === name);
    if (rights.length > 0) pairNamesakes(parent, lefts, rights, familiarity, pairs);
  }
  return pairs;
}

/** Adds to `pairs`. All of `lefts` and `rights` have one name, and neither list is empty. */
function pairNamesakes<Left extends Element, Right extends Element>(
  parent: string,
  lefts: Left[],
  rights: Right[],
  familiarity: Familiarity,
  pairs: Map<Left, Right>,
): void {
  const [first, match] = [lefts[0] as Left, rights[0] as Right];
  if (isSequence(parent, first.name)) {
    for (const [index, node] of lefts.slice(0, rights.length).entries())
      pairs.set(node, rights[index] as Right);
    return;
  }
  const several = lefts.length > 1 || rights.length > 1;
  const wary = familiarity === 'new' && (several || isRepeatable(parent, first.name));
  if (several || wary) pairSiblings(parent, lefts, rights, wary, pairs);
  else if (!differ(identityOf(parent, first), identityOf(parent, match))) pairs.set(first, match);
}

/** Pairs by identity, then by likeness, then by order. If `wary`, likeness allows no value that differs. */
function pairSiblings<Left extends Element, Right extends Element>(
  parent: string,
  lefts: Left[],
  rights: Right[],
  wary: boolean,
  pairs: Map<Left, Right>,
): void {
  const free = new Map(rights.map((node) => [node, identityOf(parent, node)]));
  const unsure = new Map(lefts.map((node) => [node, identityOf(parent, node)]));

  // Long lists are nearly all exact matches, and taking those first keeps the rest from being quadratic.
  const rightByKey = uniqueByKey(free);
  for (const [key, node] of uniqueByKey(unsure)) {
    const match = rightByKey.get(key);
    if (!node || !match || (wary && !identifies(unsure.get(node) as Identity))) continue;
    pairs.set(node, match);
    unsure.delete(node);
    free.delete(match);
  }

  if (unsure.size === 0 || free.size === 0) return;

  const crowded: Left[] = [];
  const candidatesFor = (node: Left, rivals: Right[]): Array<{ node: Left; match: Right; score: number }> => {
    const candidates = [];
    for (const match of rivals) {
      if (differ(unsure.get(node) as Identity, free.get(match) as Identity)) continue;
      const { agreed, contradicted } = compare(node, match);
      if (!wary || contradicted === 0) candidates.push({ node, match, score: agreed - contradicted });
    }
    return candidates;
  };
  const pairBest = (nodes: Iterable<Left>, rivalsOf: (node: Left) => Right[]): void => {
    const candidates = [...nodes].flatMap((node) => candidatesFor(node, rivalsOf(node)));
    for (const { node, match } of candidates.sort((a, b) => b.score - a.score)) {
      if (!pairs.has(node) && free.delete(match)) pairs.set(node, match);
    }
  };
  const search = rivalsAmong(free, unsure.size);
  pairBest(unsure.keys(), (node) => {
    const { rivals, isCrowded } = search(node, unsure.get(node) as Identity);
    if (isCrowded) crowded.push(node);
    return rivals;
  });
  if (crowded.length === 0) return;
  // Those that nothing rare tells apart go by their order.
  const [rest, left] = [[...free.keys()], crowded.filter((node) => !pairs.has(node))];
  const places = new Map(left.map((node, index) => [node, index]));
  const atSamePlace = (node: Left): Right[] => rest.slice(places.get(node), (places.get(node) as number) + 1);
  pairBest(left, Math.min(left.length, rest.length) <= FEW ? () => rest : atSamePlace);
}

function differ(left: Identity, right: Identity): boolean {
  return left.some((part, at) => part !== undefined && right[at] !== undefined && part !== right[at]);
}

function identifies(identity: Identity): boolean {
  // A type alone says which sort of controller or host device, but not which one.
  return identity.filter((part) => part !== undefined).length >= Math.min(Math.max(identity.length, 1), 2);
}

/** A key that several elements share gives undefined. */
function uniqueByKey<Node>(identities: Map<Node, Identity>): Map<string, Node | undefined> {
  const byKey = new Map<string, Node | undefined>();
  for (const [node, identity] of identities) {
    const key = identity.join('\0');
    byKey.set(key, byKey.has(key) ? undefined : node);
  }
  return byKey;
}

function compare(left: Element, right: Element): { agreed: number; contradicted: number } {
  let agreed = 0;
  let contradicted = 0;
  for (const key of keysOf(left)) {
    const other = ownValue(right, key);
    if (other === ownValue(left, key)) agreed += 1;
    else if (other !== undefined) contradicted += 1;
  }
  for (const [child, match] of pair(left.name, left.children, right.children, 'known')) {
    const below = compare(child, match);
    agreed += below.agreed + 1;
    contradicted += below.contradicted;
  }
  return { agreed, contradicted };
}
