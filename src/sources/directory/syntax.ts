import { type ErrorCode, isAlias, isMap, isNode, isScalar, isSeq, type Node, parseDocument } from 'yaml';
import type { FieldPath } from '../../api/manifest.js';
import { LIMITS, Unreadable } from './limits.js';

const QUOTE_IT = 'put the value in quotes if it is text';

/** The parser's own messages can quote the source, and so a secret. */
const MESSAGES: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: 'unknown escape in double quotes; write \\\\ for a backslash, or use single quotes',
  BAD_INDENT: 'wrong indentation, or a bracket that is not closed',
  BAD_SCALAR_START: `a value cannot start with this character; ${QUOTE_IT}`,
  BLOCK_AS_IMPLICIT_KEY: 'wrong indentation, or ": " in a value that is not in quotes',
  BLOCK_IN_FLOW: 'a comma is missing between brackets',
  MISSING_CHAR: 'a closing quote or bracket, a comma, a colon, a dash or a space is missing',
  MULTILINE_IMPLICIT_KEY: 'a colon and a space are missing after a field name, or the indentation is wrong',
  MULTIPLE_DOCS: 'documents must be separated by ---',
  RESOURCE_EXHAUSTION: `nested more than ${LIMITS.nesting} levels deep`,
  TAB_AS_INDENT: 'a tab cannot indent; use spaces',
};

/** The syntax tree of one document, with every scalar still text. */
export function parseTree(text: string): Node | null {
  const { contents, errors } = parseDocument(text, {
    schema: 'failsafe',
    resolveKnownTags: false,
    uniqueKeys: false,
    prettyErrors: false,
  });
  const [error] = errors;
  if (error === undefined) return contents;
  const message = MESSAGES[error.code] ?? `unexpected text; check the indentation, or ${QUOTE_IT}`;
  throw new Unreadable(`invalid YAML: ${message}`, error.pos[0]);
}

/** Where a field is written: at its name, or at the nearest field above it that is there. */
export function offsetOf(tree: Node | null, path: FieldPath): number {
  let node: unknown = tree;
  let offset = tree?.range?.[0] ?? 0;
  for (const step of path) {
    if (isAlias(node)) break;
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    const mark = isSeq(node) ? node.items[step as number] : pair?.key;
    if (!isNode(mark)) break;
    offset = mark.range?.[0] ?? offset;
    node = pair === undefined ? mark : pair.value;
  }
  return offset;
}
