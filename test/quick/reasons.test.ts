import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';

const root = join(import.meta.dirname, '../..');
const captures = (text: string, pattern: RegExp) => Array.from(text.matchAll(pattern), ([, part]) => part);

/** A function or a class that has a parameter `reason`, and the constructor of a subclass. */
function takersOfReasons(source: string) {
  const declaration =
    /(?:function |const |class |#)(\w+)(?: = |[\w ]+\{\s*constructor)?\([^)]*\breason: string/g;
  return ['super', ...captures(source, declaration)];
}

/** The CamelCase words, written out or as constants, that are set as a `reason` or passed as one. */
function reasonsIn(source: string) {
  const constants = new Map(
    Array.from(source.matchAll(/const ([A-Z_]+) = ('\w+')/g), ([, name, word]) => [name, word]),
  );
  const leadingArguments = new RegExp(`\\b(?:${takersOfReasons(source).join('|')})\\(([\\w\\s.,']*)`, 'g');
  const words = [...captures(source, /\breason(?::| = )([^,;}`]*)/g), ...captures(source, leadingArguments)]
    .map((expression) => expression.replace(/[=!]== \S+/g, ''))
    .map((expression) => expression.replace(/\b[A-Z_]+\b/g, (name) => constants.get(name) ?? name))
    .flatMap((expression) => captures(expression, /'([A-Z][a-z][A-Za-z]*)'/g));
  return [...new Set(words)].sort();
}

it('finds a reason in each way that the source gives one', () => {
  const source = `
    const NAMED = 'Constant';
    const OTHER = 'NoReason';
    class Stuck extends Error { constructor(readonly reason: string, message: string) {} }
    function halt(state: State, reason: string): Outcome {}
    const rest = (reason: string): Outcome => ({ reason });
    throw new Stuck(
      'Thrown',
      'A message');
    halt('stalled', 'Second'); rest(NAMED); super('Inherited', text); print('Unrelated', OTHER);
    return { reason: state === 'Compared' ? 'Either' : 'Or', kind: 'Domain' };
    if (power.reason === 'crashed') return 'Crashed';
    return { reason: 'io-error' };`;
  expect(reasonsIn(source)).toEqual(['Constant', 'Either', 'Inherited', 'Or', 'Second', 'Thrown']);
});

it('docs/troubleshooting.md has one row for each reason in the source, and for no other', () => {
  const source = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => readFileSync(join(root, 'src', name), 'utf8'))
    .join('\n');
  const rows = captures(readFileSync(join(root, 'docs/troubleshooting.md'), 'utf8'), /^\| `([A-Z]\w+)` \|/gm);
  expect(rows.sort()).toEqual(reasonsIn(source));
});
