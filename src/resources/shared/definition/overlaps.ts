/**
 * A typed field and `xml` can speak of one element, as they do after an import. If the field then moves on alone,
 * `xml` would keep the old element, and the edit would seem made. So such an edit is refused.
 */
import type { FieldPath } from '../../../api/manifest.js';
import { claim } from '../../../xml/claim.js';
import { flatten, segment } from '../../../xml/flatten.js';
import { isRepeatable } from '../../../xml/identity.js';
import { pair } from '../../../xml/pair.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, keysOf, ownValue, TEXT } from '../../../xml/tree.js';
import { digestOf } from '../records/ownership.js';
import type { Labeller } from './describe.js';
import { InvalidField, spellPath } from './invalid-field.js';

/** For a record. By the digest of a piece of `xml`: its field, and how often it came with and without that. */
export type Overlaps = Record<string, [field: string, shared: number, alone: number]>;

/** An element or a value in `xml`. */
interface Piece {
  /** The same for as long as `xml` says the same there. Holds no secret. */
  text: string;
  /** The `xml` field, and the flat path in it. */
  source: FieldPath;
  at: string;
  /** Set if a typed field speaks of it too. */
  field?: (() => string) | undefined;
  /** For an element that stands alone: itself, and the typed ones of its name. */
  alone?: { node: Element; siblings: Element[]; fieldOf(sibling: Element): string };
}

/** Beside devices and the entries of lists, the elements that a field stands for as a whole. */
const WHOLE = new Set([
  'memoryBacking/hugepages',
  'hyperv/spinlocks',
  'cpu/model',
  'cpu/topology',
  'os/bootmenu',
  'serial/log',
  'disk/source',
  'interface/filterref',
  'interface/virtualport',
  'network/forward',
  'network/virtualport',
]);
/** The lists that import splits, and whether it has repeated all of an entry's own values in `xml`. */
const SPLIT: Record<string, boolean> = {
  'dhcp/range': true,
  'devices/sound': true,
  'devices/rng': true,
  'devices/graphics': false,
  'devices/filesystem': false,
  'dhcp/host': false,
  'network/ip': false,
  'network/route': false,
  'network/portgroup': false,
  'source/host': false,
  'source/device': false,
  'vlan/tag': false,
};

/** By the rendered element that the fragment was merged into, so that a record never holds them by accident. */
const piecesIn = new WeakMap<Element, Piece[]>();

function isWhole(parent: string, name: string): boolean {
  if (parent === 'devices') return name !== 'serial';
  return isRepeatable(parent, name) || WHOLE.has(`${parent}/${name}`);
}

/** Call it just before `fragment` is merged over `rendered`. */
export function noteOverlaps(
  rendered: Element,
  fragment: Element,
  source: FieldPath,
  labelOf: Labeller,
): void {
  const entry = source.length > 1 ? `${spellPath(source.slice(0, -1))}.` : '';
  const fieldAt = (paths: string[]): string => {
    const [label] = paths.flatMap((path) => labelOf(path) ?? []);
    return label ? entry + label.field : 'a typed field';
  };
  const fieldIn = (typed: Element, at: string): string =>
    fieldAt([...flatten(typed).keys()].map((path) => at + (/^(@|$)/.test(path) ? path : `/${path}`)));

  const wholePiece = (
    parent: string,
    node: Element,
    match: Element | undefined,
    rivals: readonly Element[],
    pathOf: (one: Element) => string,
  ): Piece => {
    const at = pathOf(match ?? node);
    const piece = { text: `${parent} ${serialize(claim(node))}`, source, at };
    if (match) return { ...piece, field: () => fieldIn(match, at) };
    const siblings = `${parent}/${node.name}` in SPLIT ? rivals.filter(({ name }) => name === node.name) : [];
    const fieldOf = (sibling: Element): string => fieldIn(sibling, pathOf(sibling));
    return { ...piece, alone: { node, siblings, fieldOf } };
  };

  const visit = (typed: Element | undefined, node: Element, at: string, holder: Element): void => {
    const pieces = piecesIn.get(holder) ?? [];
    piecesIn.set(holder, pieces);
    const own = serialize(claim({ ...node, children: [] }));
    for (const key of keysOf(node)) {
      const path = key === TEXT ? at : `${at}@${key}`;
      const field = ownValue(typed, key) === undefined ? undefined : () => fieldAt([path]);
      pieces.push({ text: `${path} ${own}`, source, at: path, field });
    }
    const matches = pair(node.name, node.children, typed?.children ?? [], 'new');
    const rivals = [...(typed?.children ?? [])];
    for (const child of node.children) {
      const match = matches.get(child);
      const pathOf = (one: Element): string => `${at && `${at}/`}${segment(node.name, one)}`;
      const staysWhole = isWhole(node.name, child.name);
      if (staysWhole) pieces.push(wholePiece(node.name, child, match, rivals, pathOf));
      if (match || !staysWhole) visit(match, child, pathOf(match ?? child), match ?? holder);
    }
  };
  visit(rendered, fragment, '', rendered);
}

function piecesOf(node: Element, found: Piece[] = []): Piece[] {
  for (const piece of piecesIn.get(node) ?? []) found.push(piece);
  for (const child of node.children) piecesOf(child, found);
  return found;
}

const keyOf = ({ text }: Piece): string => digestOf(text).toString('base64url', 0, 6);

/** Undefined if no element is shared. */
export function overlapsOf(desired: Element): Overlaps | undefined {
  const pieces = piecesOf(desired);
  const overlaps: Overlaps = {};
  for (const piece of pieces) {
    if (!piece.field) continue;
    const counts = overlaps[keyOf(piece)] ?? [piece.field(), 0, 0];
    counts[1] += 1;
    overlaps[keyOf(piece)] = counts;
  }
  if (Object.keys(overlaps).length === 0) return undefined;
  for (const piece of pieces) {
    const counts = piece.field ? undefined : overlaps[keyOf(piece)];
    if (counts) counts[2] += 1;
  }
  return overlaps;
}

function refuse({ source, at }: Piece, field: string): never {
  throw new InvalidField(
    source,
    `${at} contradicts the edit of ${field}, and would stay as it is. Change or remove it in xml too, or undo the edit`,
  );
}

/** Throws if a piece of `xml` that is on record as shared is now left alone. */
export function refuseLeftBehind(desired: Element, recorded: Overlaps): void {
  const groups = new Map<string, Piece[]>();
  for (const piece of piecesOf(desired)) {
    const key = keyOf(piece);
    if (Object.hasOwn(recorded, key)) groups.set(key, [...(groups.get(key) ?? []), piece]);
  }
  for (const [key, [field, shared, alone]] of Object.entries(recorded)) {
    const pieces = groups.get(key) ?? [];
    const left = pieces.filter((piece) => !piece.field);
    if (left.length > alone && pieces.length - left.length < shared) refuse(left[0] as Piece, field);
  }
}

/**
 * For where the record does not tell. Throws if a list would grow by a typed entry, while `xml` keeps one that looks
 * like the rest of an imported entry. `before` is what was last sent, or else what the host has.
 */
export function refuseDoubled(desired: Element, before: Element, isAdopted: boolean): void {
  const parent = desired.name;
  for (const piece of piecesIn.get(desired) ?? []) {
    if (!piece.alone?.siblings.length) continue;
    const { node, siblings, fieldOf } = piece.alone;
    const [now, then] = [desired, before].map(({ children }) =>
      children.filter(({ name }) => name === node.name),
    ) as [Element[], Element[]];
    if (now.length <= then.length) continue;
    const known = pair(parent, now, then, 'new');
    const [former, added] = [known.get(node), siblings.find((sibling) => !known.has(sibling))];
    if (!former || !added) continue;
    const isPart = flatten(node).size < flatten(former).size;
    if (isPart || (isAdopted && SPLIT[`${parent}/${node.name}`])) refuse(piece, fieldOf(added));
  }
  const holders = desired.children.filter((child) => piecesIn.has(child) || child.name === 'devices');
  for (const [child, match] of pair(parent, holders, before.children, 'known'))
    refuseDoubled(child, match, isAdopted);
}
