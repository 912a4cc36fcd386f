import {
  Composer,
  type CST,
  type ErrorCode,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  type Node,
  Parser,
} from 'yaml';
import type { FieldPath } from '../../api/manifest.js';
import { LIMITS, TOO_DEEP, Unreadable } from './limits.js';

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
  TAB_AS_INDENT: 'a tab cannot indent; use spaces',
};

/** What copying from a web page leaves behind, which the parser's error points only near. */
const PASTED: [RegExp, string][] = [
  [/^```/m, 'remove this Markdown code fence'],
  [/(?<=^ {0,80}-?|:)[\u00a0\u3000]/m, 'this is a no-break or wide space; replace it with a plain one'],
];

function refuseIfPasted(text: string): void {
  for (const [pattern, message] of PASTED) {
    const offset = text.search(pattern);
    if (offset >= 0) throw new Unreadable(`invalid YAML: ${message}`, offset);
  }
}

function refuseIfHuge(text: string): void {
  if (text.length < LIMITS.tokens) return;
  let count = 0;
  for (const _ of new Lexer().lex(text)) {
    if (++count > LIMITS.tokens)
      throw new Unreadable(`one document has more than ${LIMITS.tokens} tokens; split it with ---`);
  }
}

/** Stops at the limit on nesting, before the rest is read or anything recurses. */
function* tokensOf(text: string): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The stack also holds the document, and the scalar being read.
    if (parser.stack.length > LIMITS.nesting + 2) throw new Unreadable(TOO_DEEP, parser.offset - 1);
  }
  yield* parser.end();
}

/** The syntax tree of one document, with every scalar still text. */
export function parseTree(text: string): Node | null {
  refuseIfHuge(text);
  const composer = new Composer({ schema: 'failsafe', resolveKnownTags: false, uniqueKeys: false });
  const [document, another] = composer.compose(tokensOf(text));
  const error = document?.errors[0];
  if (error !== undefined) {
    refuseIfPasted(text);
    const message = MESSAGES[error.code] ?? `unexpected text; check the indentation, or ${QUOTE_IT}`;
    throw new Unreadable(`invalid YAML: ${message}`, error.pos[0]);
  }
  if (another !== undefined)
    throw new Unreadable('invalid YAML: documents must be separated by ---', another.range[0]);
  return document?.contents ?? null;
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
