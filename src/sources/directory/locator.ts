import type { Node } from 'yaml';
import type { FieldPath } from '../../api/manifest.js';
import { Unreadable } from './limits.js';
import type { Piece } from './split.js';
import { offsetOf, parseTree } from './syntax.js';

/** Finds `file:line:column`. Valid files never ask, so positions are worked out only on demand. */
export class Locator {
  private lineStarts: number[] | undefined;
  /** Problems come in runs from one document, which may be a long `List`. */
  private latest: { piece: Piece; tree: WeakRef<Node> } | undefined;
  /** Documents that only the shortcut can read, for their size. Their fields are placed at their start. */
  private readonly tooLong = new Set<Piece>();

  constructor(
    private readonly name: string,
    private readonly text: string,
  ) {}

  ofField(piece: Piece, path: FieldPath): string {
    return this.ofOffset(piece.offset + offsetOf(this.treeOf(piece), path));
  }

  ofOffset(offset: number): string {
    this.lineStarts ??= [0, ...Array.from(this.text.matchAll(/\n/g), ({ index }) => index + 1)];
    let low = 0;
    let high = this.lineStarts.length - 1;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((this.lineStarts[middle] as number) <= offset) low = middle;
      else high = middle - 1;
    }
    return `${this.name}:${low + 1}:${offset - (this.lineStarts[low] as number) + 1}`;
  }

  private treeOf(piece: Piece): Node | null {
    const known = this.latest?.piece === piece ? this.latest.tree.deref() : undefined;
    if (known || this.tooLong.has(piece)) return known ?? null;
    try {
      const tree = parseTree(piece.text) as Node;
      this.latest = { piece, tree: new WeakRef(tree) };
      return tree;
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      this.tooLong.add(piece);
      return null;
    }
  }
}
