import { LIMITS } from './limits.js';
import { resolvePlain } from './scalars.js';

// Repeats are bounded so that no line, however long, can exhaust the stack of the regular expression engine.
const BLANK_LINES = /(?: *(?:#[^\n]*)?\n){0,4096} */y;
const LINE_END = /(?: +#[^\n]*| *)\n/y;
const EMPTY_LINE = / *\n/y;
const NAME = /[a-zA-Z][\w./-]{0,200}(?=:[ \n])/y;
const DASH = /-(?=[ \n])/y;
const SPACES = / */y;
const SPACES_AND_LINES = /[ \n]*/y;
const PLAIN = /(?:[\w/+~<\u00a1-\u1fff\u3001-\ud7ff]|-\d)(?:[^\n :]|:(?=[^ \n])| +(?=[^\n #:])){0,4096}/y;
const FLOW_PLAIN = /(?:[\w/+~]|-\d)(?:[^\n :,[\]{}]|:(?=\w)| +(?=[\w/])){0,4096}/y;
const DOUBLE_QUOTED = /"[^"\\\n]*(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})[^"\\\n]*){0,4096}"/y;
const SINGLE_QUOTED = /'[^'\n]*'/y;
const LITERAL = /\|-?(?=\n)/y;

const GIVE_UP = Symbol('give up');

class Shortcut {
  private at = 0;
  /** The column of what `at` points to, between entries; -1 at the end. */
  private column = 0;
  /** What may come between the parts of a bracketed collection. */
  private gap = SPACES;

  constructor(private readonly text: string) {}

  document(): unknown {
    this.take(/---(?: *\n| +(?=\{))/y);
    const sameLine = this.at > 0 && this.text[this.at - 1] !== '\n';
    this.nextEntry();
    if (sameLine || this.text[this.at] === '{') this.gap = SPACES_AND_LINES;
    const value = this.gap === SPACES ? this.block(0) : this.restOfLine(0);
    if (this.column !== -1) throw GIVE_UP;
    return value;
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    if (!pattern.test(this.text)) return undefined;
    const start = this.at;
    this.at = pattern.lastIndex;
    return this.text.slice(start, this.at);
  }

  private need(pattern: RegExp): string {
    const match = this.take(pattern);
    if (match === undefined) throw GIVE_UP;
    return match;
  }

  private sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    return pattern.test(this.text);
  }

  private nextEntry(): void {
    const skipped = this.need(BLANK_LINES);
    this.column = this.at === this.text.length ? -1 : skipped.length - skipped.lastIndexOf('\n') - 1;
  }

  private block(depth: number): unknown {
    if (depth >= LIMITS.nesting) throw GIVE_UP;
    const { column } = this;
    const value = this.sees(DASH) ? this.sequence(column, depth + 1) : this.mapping(column, depth + 1);
    if (this.column > column) throw GIVE_UP;
    return value;
  }

  private sequence(column: number, depth: number): unknown[] {
    const items = [];
    while (this.column === column && this.take(DASH)) {
      this.column = column + 1 + this.need(SPACES).length;
      items.push(this.sees(NAME) ? this.block(depth) : this.restOfLine(depth));
    }
    return items;
  }

  private mapping(column: number, depth: number): Record<string, unknown> {
    const entries: Record<string, unknown> = {};
    while (this.column === column) {
      const name = this.name(entries);
      if (this.take(LINE_END)) {
        this.nextEntry();
        const isNested = this.column > column || (this.column === column && this.sees(DASH));
        entries[name] = isNested ? this.block(depth) : null;
      } else {
        this.take(SPACES);
        entries[name] = this.sees(LITERAL) ? this.literal(column) : this.restOfLine(depth);
      }
    }
    return entries;
  }

  /** Takes the colon too. */
  private name(entries: object): string {
    const name = this.text[this.at] === '"' ? this.doubleQuoted() : resolvePlain(this.need(NAME));
    if (typeof name !== 'string' || name.length > 200 || name in entries || this.text[this.at++] !== ':')
      throw GIVE_UP;
    if (this.gap === SPACES && this.text[this.at] !== ' ' && this.text[this.at] !== '\n') throw GIVE_UP;
    return name;
  }

  private literal(column: number): string {
    const ending = this.need(LITERAL) === '|' ? '\n' : '';
    this.at++;
    const margin = this.need(SPACES);
    if (margin.length <= column || this.text[this.at] === '\n') throw GIVE_UP;
    this.at -= margin.length;
    const lines = [];
    while (this.text.startsWith(margin, this.at) || this.sees(EMPTY_LINE)) {
      const end = this.text.indexOf('\n', this.at);
      lines.push(this.text.slice(Math.min(this.at + margin.length, end), end));
      this.at = end + 1;
    }
    while (lines.at(-1) === '') lines.pop();
    // What blanks and comments mean right after the text depends on how far they are indented.
    if (lines.at(-1)?.trim() === '' || this.sees(/ +#/y)) throw GIVE_UP;
    this.nextEntry();
    return lines.join('\n') + ending;
  }

  private restOfLine(depth: number): unknown {
    const value = this.inline(PLAIN, depth);
    this.need(LINE_END);
    this.nextEntry();
    return value;
  }

  private inline(plain: RegExp, depth: number): unknown {
    const first = this.text[this.at];
    if (first === '"') return this.doubleQuoted();
    if (first === "'") return this.need(SINGLE_QUOTED).slice(1, -1);
    if (first !== '[' && first !== '{') return resolvePlain(this.need(plain));
    if (depth >= LIMITS.nesting) throw GIVE_UP;
    return first === '[' ? this.flowSequence(depth + 1) : this.flowMapping(depth + 1);
  }

  private doubleQuoted(): string {
    return JSON.parse(this.need(DOUBLE_QUOTED));
  }

  /** Steps over an opening bracket or a comma, and gives whether an entry follows. */
  private hasEntry(closer: string, isFirst: boolean): boolean {
    this.take(this.gap);
    if (isFirst || this.text[this.at] === ',') this.at++;
    else if (this.text[this.at] !== closer) throw GIVE_UP;
    this.take(this.gap);
    if (this.text[this.at] !== closer) return true;
    this.at++;
    return false;
  }

  private flowSequence(depth: number): unknown[] {
    const items = [];
    while (this.hasEntry(']', items.length === 0)) items.push(this.inline(FLOW_PLAIN, depth));
    return items;
  }

  private flowMapping(depth: number): Record<string, unknown> {
    const entries: Record<string, unknown> = {};
    for (let isFirst = true; this.hasEntry('}', isFirst); isFirst = false) {
      const name = this.name(entries);
      this.take(SPACES);
      entries[name] = this.inline(FLOW_PLAIN, depth);
    }
    return entries;
  }
}

/**
 * Reads the everyday part of YAML, and JSON, over ten times as fast as the full parser (see
 * docs/performance.md), which a run then need not even load. It gives undefined for anything else, every
 * mistake included, so the full parser has the last word; tests hold the two equal.
 */
export function readEveryday(text: string): unknown {
  if (text.includes('\t')) return undefined;
  try {
    return new Shortcut(text.endsWith('\n') ? text : `${text}\n`).document();
  } catch (error) {
    if (error === GIVE_UP) return undefined;
    throw error;
  }
}
