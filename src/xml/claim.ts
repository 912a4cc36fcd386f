import { segment } from './flatten.js';
import { isSecret, likenessOf } from './identity.js';
import { pair } from './pair.js';
import { type Element, keysOf, ownValue, setOwnValue } from './tree.js';

/** An element that a manifest named: what was sent, and what libvirt made of it. Holds no secret. */
export interface Claim extends Element {
  children: Claim[];
  /** The values that came back different; null for one that did not come back. */
  rewritten?: Record<string, string | null>;
  /** libvirt accepted the element and left it out. */
  dropped?: true;
  /** The children that were not named and are like one that was, so that none is taken for that one, edited. */
  others?: string[];
}

export const SECRET = '(secret)';

/** Claims all that `sent` names. Without `readBack`, libvirt is taken to have kept it to the letter. */
export function claim(sent: Element, readBack?: Element | null): Claim {
  const node: Claim = { name: sent.name, attributes: {}, children: [], text: '' };
  for (const key of keysOf(sent)) {
    const value = ownValue(sent, key);
    const secret = isSecret(sent.name, key);
    setOwnValue(node, key, secret ? SECRET : value);
    if (readBack && !secret && ownValue(readBack, key) !== value) {
      node.rewritten = { ...node.rewritten, [key]: ownValue(readBack, key) ?? null };
    }
  }
  if (readBack === null) node.dropped = true;
  const found = readBack && pair(sent.name, sent.children, readBack.children, 'known');
  node.children = sent.children.map((child) =>
    claim(child, found === undefined ? undefined : (found?.get(child) ?? null)),
  );
  const others = readBack && found ? lookalikes(readBack, new Set(found.values())) : [];
  if (others.length > 0) node.others = others;
  return node;
}

function lookalikes({ name, children }: Element, named: ReadonlySet<Element>): string[] {
  const likenesses = new Set([...named].flatMap((child) => likenessOf(name, child) ?? []));
  if (likenesses.size === 0) return [];
  return children
    .filter((child) => !named.has(child) && likenesses.has(likenessOf(name, child) ?? ''))
    .map((child) => segment(name, child));
}

/** Whether the element's own values are the ones that were sent. A secret's value is not looked at. */
export function sameValues(claimed: Claim, desired: Element): boolean {
  const wanted = keysOf(desired);
  return (
    wanted.length === keysOf(claimed).length &&
    wanted.every(
      (key) => ownValue(claimed, key) === (isSecret(desired.name, key) ? SECRET : ownValue(desired, key)),
    )
  );
}

/** Whether the manifest still names exactly what was sent, in any order that means the same. */
export function sameClaim(claimed: Claim, desired: Element): boolean {
  const { name, children } = desired;
  if (claimed.name !== name || claimed.children.length !== children.length || !sameValues(claimed, desired))
    return false;
  if (claimed.children.every((child, index) => sameClaim(child, children[index] as Element))) return true;
  if (children.length < 2) return false;
  const pairs = [...pair(name, claimed.children, children, 'known')];
  return pairs.length === children.length && pairs.every(([child, match]) => sameClaim(child, match));
}

function isRewritten({ rewritten, children }: Claim): boolean {
  return rewritten !== undefined || children.some(isRewritten);
}

/** The claim in libvirt's spelling, which is the claim itself if libvirt kept it to the letter. */
export function asReadBack(claimed: Claim): Element {
  if (!isRewritten(claimed)) return claimed;
  const node = { ...claimed, attributes: { ...claimed.attributes } };
  for (const [key, value] of Object.entries(claimed.rewritten ?? {}))
    setOwnValue(node, key, value ?? undefined);
  return { ...node, children: claimed.children.map(asReadBack) };
}

/** The path of each topmost element that libvirt left out. */
export function droppedPaths(claimed: Claim, above = ''): string[] {
  return claimed.children.flatMap((child) =>
    child.dropped ? [above + child.name] : droppedPaths(child, `${above}${child.name}/`),
  );
}
