import { type Alias, isAlias, isMap, isScalar, isSeq, type Node, type Scalar, type YAMLMap } from 'yaml';
import { isMapping } from '../../api/validation/index.js';
import { quote } from '../../api/validation/suggest.js';
import { LIMITS, Unreadable } from './limits.js';
import { resolvePlain } from './scalars.js';

const STANDARD_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|null|binary|map|seq|merge|timestamp)$/;

function refuse(node: unknown, message: string): never {
  throw new Unreadable(message, (node as Node | null)?.range?.[0] ?? 0);
}

function scalarValue({ value, type, tag }: Scalar): unknown {
  const text = String(value ?? '');
  if (tag === undefined) return type === 'PLAIN' ? resolvePlain(text) : text;
  if (tag.endsWith(':binary')) return Buffer.from(text, 'base64').toString();
  return /:(int|float|bool|null)$/.test(tag) ? resolvePlain(text) : text;
}

/** Turns the syntax tree of one document into the values that kubectl would send, within the limits. */
class Reader {
  private readonly anchors = new Map<string, { value: unknown; size: number }>();
  /** The values made so far, counting each alias as all that it stands for. */
  private size = 0;

  constructor(private readonly maxSize: number) {}

  read(node: unknown, depth: number): unknown {
    if (depth > LIMITS.nesting) refuse(node, `nested more than ${LIMITS.nesting} levels deep`);
    if (isAlias(node)) return this.follow(node);
    if (!isScalar(node) && !isMap(node) && !isSeq(node)) return null;
    if (node.tag !== undefined && !STANDARD_TAG.test(node.tag)) {
      refuse(node, 'unknown tag; put a value that starts with "!" in quotes');
    }
    const before = this.size++;
    let value: unknown;
    if (isScalar(node)) value = scalarValue(node);
    else if (isMap(node)) value = this.readMapping(node, depth + 1);
    else value = node.items.map((item) => this.read(item, depth + 1));
    if (node.anchor !== undefined) this.anchors.set(node.anchor, { value, size: this.size - before });
    return value;
  }

  private follow(alias: Alias): unknown {
    const target = this.anchors.get(alias.source);
    if (target === undefined) {
      refuse(alias, 'no such anchor earlier in this document; put a value that starts with "*" in quotes');
    }
    this.size += target.size;
    if (this.size > this.maxSize) refuse(alias, `aliases expand to more than ${this.maxSize} values`);
    return target.value;
  }

  private readMapping(node: YAMLMap, depth: number): Record<string, unknown> {
    const own = new Map<string, unknown>();
    let merged: [string, unknown][] = [];
    for (const { key, value } of node.items) {
      if (isScalar(key) && key.type === 'PLAIN' && key.value === '<<') {
        merged = merged.concat(this.readMerge(key, value, depth, own));
        continue;
      }
      const name = this.readName(key, depth);
      if (own.has(name)) {
        refuse(
          key,
          `${quote(name)} is given twice${depth === 1 ? '; is a --- missing between documents?' : ''}`,
        );
      }
      own.set(name, this.read(value, depth));
    }
    return Object.fromEntries(merged.length === 0 ? own : [...merged, ...own]);
  }

  private readName(key: unknown, depth: number): string {
    const name = this.read(key, depth);
    if (typeof name === 'object')
      refuse(key, 'a field name must be text; is this a template that was not filled in?');
    return String(name);
  }

  /** The entries of a merge key, with the ones that win last. */
  private readMerge(
    key: Scalar,
    value: unknown,
    depth: number,
    own: Map<string, unknown>,
  ): [string, unknown][] {
    const sources = [this.read(value, depth)].flat();
    if (!sources.every(isMapping)) refuse(key, '"<<" takes a mapping, or a list of mappings');
    const entries = sources.toReversed().flatMap((source) => Object.entries(source));
    const clash = entries.find(([name]) => own.has(name));
    // YAML says that the field wins, and kubectl lets the later merge win.
    if (clash !== undefined)
      refuse(key, `move "<<" above ${quote(clash[0])}; YAML readers disagree on which of them wins`);
    return entries;
  }
}

export function valuesOf(tree: Node | null, characters: number): unknown {
  return new Reader(LIMITS.aliasedValues + 10 * characters).read(tree, 0);
}
