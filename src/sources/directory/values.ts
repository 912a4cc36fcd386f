import {
  type Alias,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  type Node,
  type Scalar,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';
import { isMapping } from '../../api/validation/index.js';
import { quote } from '../../api/validation/suggest.js';
import { LIMITS, TOO_DEEP, Unreadable } from './limits.js';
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
  private readonly anchors = new Map<string, { value: unknown; size: number; height: number }>();
  /** The values made so far, counting each alias as all that it stands for. */
  private size = 0;
  private aliased = 0;
  /** The deepest level reached inside the node that is being read, through aliases too. */
  private deepest = 0;

  read(node: unknown, depth: number): unknown {
    if (isAlias(node)) return this.follow(node, depth);
    if (!isScalar(node) && !isMap(node) && !isSeq(node)) return null;
    if (node.tag !== undefined && !STANDARD_TAG.test(node.tag)) {
      refuse(node, 'unknown tag; put a value that starts with "!" in quotes');
    }
    const { size, deepest } = this;
    this.deepest = depth;
    const value = this.readContent(node, depth + 1);
    if (node.anchor !== undefined) {
      this.anchors.set(node.anchor, { value, size: this.size - size, height: this.deepest - depth });
    }
    this.deepest = Math.max(deepest, this.deepest);
    return value;
  }

  private readContent(node: Scalar | YAMLMap | YAMLSeq, depth: number): unknown {
    this.size += 1 + (isScalar(node) ? String(node.value).length >> 6 : 0);
    if (isScalar(node)) return scalarValue(node);
    return isMap(node) ? this.readMapping(node, depth) : node.items.map((item) => this.read(item, depth));
  }

  private follow(alias: Alias, depth: number): unknown {
    const target = this.anchors.get(alias.source);
    if (target === undefined) {
      refuse(alias, 'no such anchor earlier in this document; put a value that starts with "*" in quotes');
    }
    this.size += target.size;
    this.aliased += target.size;
    this.deepest = Math.max(this.deepest, depth + target.height);
    if (this.deepest > LIMITS.nesting) refuse(alias, TOO_DEEP);
    if (this.aliased > LIMITS.aliasedValues)
      refuse(alias, `aliases expand to more than ${LIMITS.aliasedValues} values`);
    return target.value;
  }

  private readMapping(node: YAMLMap, depth: number): Record<string, unknown> {
    const own = new Map<string, unknown>();
    let merged: [string, unknown][] | undefined;
    for (const { key, value } of node.items) {
      if (isScalar(key) && key.type === 'PLAIN' && key.value === '<<') {
        if (merged) refuse(key, '"<<" is given twice; merge several mappings with "<<: [*a, *b]"');
        merged = this.readMerge(key, value, depth, own);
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
    return Object.fromEntries(merged ? [...merged, ...own] : own);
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
    // `kubectl kustomize` lets the field win, as YAML says, and `kubectl apply` the later merge.
    if (clash !== undefined)
      refuse(key, `move "<<" above ${quote(clash[0])}; YAML readers disagree on which of them wins`);
    return entries;
  }
}

export function valuesOf(tree: Node | null): unknown {
  return new Reader().read(tree, 0);
}
