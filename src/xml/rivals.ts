import { flatten } from './flatten.js';
import type { Identity } from './identity.js';
import { groupBy, oncePer } from './lookup.js';
import type { Element } from './tree.js';

/** Up to this many siblings, an element is compared with each. Beyond, that would take quadratic time. */
export const FEW = 48;

const valuesIn = (node: Element): string[] => [...flatten(node)].map((entry) => entry.join('='));

/**
 * Gives, for an element, the siblings that are worth comparing it with, in their order: those that its identity
 * allows or, if they are many, those that share one of its rare values. `seekers` is how many will ask.
 */
export function rivalsAmong<Node extends Element>(
  siblings: ReadonlyMap<Node, Identity>,
  seekers: number,
): (node: Element, identity: Identity) => { rivals: Node[]; isCrowded: boolean } {
  const all = [...siblings.keys()];
  if (Math.min(all.length, seekers) <= FEW) return () => ({ rivals: all, isCrowded: false });
  const places = new Map(all.map((node, index) => [node, index]));
  const inOrder = (nodes: Node[]): Node[] =>
    [...new Set(nodes)].sort((a, b) => (places.get(a) as number) - (places.get(b) as number));
  const [parts = []] = siblings.values();
  const byPart = parts.map((_, at) => groupBy(all, (node) => siblings.get(node)?.[at]));
  const byValue = oncePer((nodes: Node[]) =>
    groupBy(
      nodes.flatMap((node) => valuesIn(node).map((value) => ({ node, value }))),
      ({ value }) => value,
    ),
  );
  return (node, identity) => {
    for (const [at, groups] of byPart.entries()) {
      if (identity[at] === undefined) continue;
      const [same, open] = [groups.get(identity[at]) ?? [], groups.get(undefined) ?? []];
      if (same.length + open.length <= FEW) return { rivals: inOrder([...same, ...open]), isCrowded: false };
    }
    const sharing = valuesIn(node).map((value) => byValue(all).get(value) ?? []);
    const rare = sharing.filter((group) => group.length <= FEW).flat();
    return { rivals: inOrder(rare.map((entry) => entry.node)), isCrowded: true };
  };
}
