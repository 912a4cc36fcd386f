import { asReadBack, type Claim, SECRET, sameClaim, sameValues } from './claim.js';
import { segment } from './flatten.js';
import { isSecret, likenessOf } from './identity.js';
import { pair } from './pair.js';
import { clone, type Element, keysOf, ownValue, setOwnValue } from './tree.js';

/** libvirt gives these a new value whenever it parses a definition again. */
const UNSTABLE = new Set(['console/target@port']);

export interface MergeInput {
  /** What the host has. */
  current: Element;
  /** What was last sent; undefined if nothing was. */
  claimed: Claim | undefined;
  /** What the manifest names now. */
  desired: Element;
  /** What a new element starts from, and what one that is no longer named goes back to. */
  defaults?: Element | undefined;
}

/**
 * A three-way merge of edits, and repairs of drift, onto the current document. What was never named
 * stays as it is. Changes no input, and gives `current` itself if there is nothing to do.
 */
export function merge({ current, claimed, desired, defaults }: MergeInput, parent = ''): Element {
  const children = mergeChildren({ current, claimed, desired, defaults });
  const keepsValues =
    claimed && sameValues(claimed, desired) && !hasDrifted(parent, current, claimed, desired);
  const keepsChildren =
    children.length === current.children.length &&
    children.every((child, index) => child === current.children[index]);
  if (keepsValues && keepsChildren) return current;

  const merged: Element = {
    name: current.name,
    attributes: { ...current.attributes },
    children,
    text: current.text,
  };
  if (!keepsValues) {
    if (claimed) resetValues(merged, claimed, defaults);
    Object.assign(merged.attributes, desired.attributes);
    if (desired.text !== '') merged.text = desired.text;
  }
  if (keepsChildren && hasSameValues(merged, current)) return current;
  for (const [key, uri] of Object.entries(desired.attributes)) {
    if (key.startsWith('xmlns')) merged.attributes[key] = uri;
  }
  return merged;
}

function hasDrifted(parent: string, current: Element, claimed: Claim, desired: Element): boolean {
  return keysOf(desired).some((key) => {
    const sent = ownValue(desired, key);
    const value = ownValue(current, key);
    if (value === sent || UNSTABLE.has(`${parent}/${current.name}@${key}`)) return false;
    // No secret is on record, and libvirt rewrites none, so the manifest itself is the measure.
    if (isSecret(current.name, key)) return sent !== SECRET;
    const readBack = claimed.rewritten?.[key];
    return readBack === undefined || value !== (readBack ?? undefined);
  });
}

function resetValues(node: Element, claimed: Claim, defaults: Element | undefined): void {
  for (const key of keysOf(claimed)) setOwnValue(node, key, ownValue(defaults, key));
}

/** What takes the place of each child that the host has. Undefined removes it, and one with no entry stays. */
type Replacements = Map<Element, Element | undefined>;

function mergeChildren({ current, claimed, desired, defaults }: MergeInput): Element[] {
  const parent = current.name;
  const claims = claimed?.children ?? [];
  if (claims.length === 0 && desired.children.length === 0) return [...current.children];
  const located = locate(parent, claims, current.children);
  const claimOf = pair(parent, desired.children, claims, 'known');
  const kept = new Set([...claimOf.values()].map((child) => located.get(child)));
  const strangers = desired.children.filter((child) => !located.has(claimOf.get(child) as Claim));
  const met = pair(
    parent,
    strangers,
    current.children.filter((child) => !kept.has(child)),
    'new',
  );
  const defaultOf = pair(parent, desired.children, defaults?.children ?? [], 'new');

  const standInFor = standIns(current, claimed, [...located.values(), ...met.values()]);

  const replaced: Replacements = new Map();
  const added: Element[] = [];
  for (const child of desired.children) {
    const before = claimOf.get(child);
    const match = (before && located.get(before)) ?? met.get(child);
    const fallback = defaultOf.get(child);
    if (match) {
      replaced.set(
        match,
        merge({ current: match, claimed: before, desired: child, defaults: fallback }, parent),
      );
      continue;
    }
    if (wouldBeDroppedAgain(before, child)) continue;
    const fresh = create(child, fallback);
    const standIn = before && standInFor(before);
    if (standIn) replaced.set(standIn, fresh);
    else added.push(fresh);
  }

  releaseTheRest(parent, located, defaults, replaced);
  const children = current.children.map((child) => (replaced.has(child) ? replaced.get(child) : child));
  return [...children.filter((child) => child !== undefined), ...added];
}

/** libvirt left this very element out the last time, so sending it again would change nothing. */
function wouldBeDroppedAgain(before: Claim | undefined, desired: Element): boolean {
  return before?.dropped === true && sameClaim(before, desired);
}

/** An element that the host does not have yet. */
function create(desired: Element, defaults: Element | undefined): Element {
  return defaults ? merge({ current: defaults, claimed: undefined, desired }) : clone(desired);
}

/** Adds to `replaced` what becomes of each claimed child that nothing in the manifest was matched with. */
function releaseTheRest(
  parent: string,
  located: Map<Claim, Element>,
  defaults: Element | undefined,
  replaced: Replacements,
): void {
  const released = [...located].filter(([, match]) => !replaced.has(match));
  const fallbacks = pair(
    parent,
    released.map(([child]) => child),
    defaults?.children ?? [],
    'known',
  );
  for (const [child, match] of released) {
    replaced.set(match, release(parent, match, child, fallbacks.get(child)));
  }
}

/** Gives, once each, the element that a hand edit has made of a claimed one that is no longer found. */
function standIns(
  { name, children }: Element,
  claimed: Claim | undefined,
  accounted: Element[],
): (lost: Claim) => Element | undefined {
  let taken: Set<Element> | undefined;
  return (lost) => {
    const likeness = lost.dropped ? undefined : likenessOf(name, asReadBack(lost));
    if (likeness === undefined) return undefined;
    taken ??= new Set(accounted);
    const found = children.find(
      (child) =>
        !taken?.has(child) &&
        likenessOf(name, child) === likeness &&
        !claimed?.others?.includes(segment(name, child)),
    );
    if (found) taken.add(found);
    return found;
  };
}

/** Where each claim is on the host now. */
function locate(parent: string, claims: Claim[], children: Element[]): Map<Claim, Element> {
  const present = claims.filter((child) => !child.dropped);
  const spellings = present.map(asReadBack);
  const found = pair(parent, spellings, children, 'known');
  const located = new Map<Claim, Element>();
  for (const [index, child] of present.entries()) {
    const match = found.get(spellings[index] as Element);
    if (match) located.set(child, match);
  }
  return located;
}

/** What is left of an element that the manifest no longer names. */
function release(
  parent: string,
  current: Element,
  claimed: Claim,
  defaults: Element | undefined,
): Element | undefined {
  // An element that was named only as the way to its children may hold other things too.
  const onlyHolder = parent !== 'devices' && claimed.children.length > 0 && keysOf(claimed).length === 0;
  if (!defaults && !onlyHolder) return undefined;
  const desired: Element = { name: current.name, attributes: {}, children: [], text: '' };
  const rest = merge({ current, claimed, desired, defaults }, parent);
  return defaults || rest.children.length > 0 ? rest : undefined;
}

function hasSameValues(merged: Element, current: Element): boolean {
  const keys = keysOf(merged);
  return (
    keys.length === keysOf(current).length &&
    keys.every((key) => ownValue(current, key) === ownValue(merged, key))
  );
}
