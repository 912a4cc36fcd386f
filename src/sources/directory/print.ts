import { Document, Scalar, visit } from 'yaml';
import { resolvePlain } from './scalars.js';

/** What some reader takes for a date, a base-60 number, a merge key or YAML 1.1's "default value". */
const AMBIGUOUS =
  /^([-+]?[\d_]+(:[\d_]+)+(\.[\d_]*)?|\d{4}-\d\d?-\d\d?([Tt ].*)?|[-+]?[\d_]*\.[\d_]*|[-+]?0[xob][\da-f_]+|<<|=)$/i;
/** Line ends to YAML 1.1 only, and characters that no version allows raw. */
const NEEDS_ESCAPE = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g;

function needsQuotes(text: string): boolean {
  const oddSpace = /\t|^\s+$|^\s.*\n|^\n/.test(text);
  return resolvePlain(text) !== text || AMBIGUOUS.test(text) || oddSpace || text.search(NEEDS_ESCAPE) >= 0;
}

function printDocument(value: unknown): string {
  const document = new Document(value, { aliasDuplicateObjects: false, compat: 'yaml-1.1' });
  visit(document, {
    Scalar(_, node): void {
      if (typeof node.value === 'string' && needsQuotes(node.value)) node.type = Scalar.QUOTE_DOUBLE;
    },
  });
  return document
    .toString({ lineWidth: 0, blockQuote: 'literal', doubleQuotedAsJSON: true })
    .replace(NEEDS_ESCAPE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Documents separated by `---`, which read the same under YAML 1.1, YAML 1.2 and kubectl. */
export function printYaml(documents: readonly unknown[]): string {
  return documents.map(printDocument).join('---\n');
}
