import type { Element } from './tree.js';

/** Anything but the characters that a parser passes on as they are. */
const UNUSUAL = /[^\n\u0020-\ud7ff]|\]\]>/;
const NAME = '[A-Za-z_][\\w:.-]*';
const TAG_NAME = new RegExp(NAME, 'y');
const ATTRIBUTE = new RegExp(` ${NAME}=(?:'[^'<\\n]*'|"[^"<\\n]*")`, 'y');
const ENTITIES: Record<string, string> = {
  '&amp;': '&',
  '&lt;': '<',
  '&gt;': '>',
  '&quot;': '"',
  '&apos;': "'",
};
const REFERENCE = /&(?:amp|lt|gt|quot|apos);/g;
const OTHER_REFERENCE = /&(?!(?:amp|lt|gt|quot|apos);)/;

const GIVE_UP = Symbol('give up');

class PlainReader {
  private at = 0;
  private readonly hasReferences: boolean;

  constructor(private readonly xml: string) {
    this.hasReferences = xml.includes('&');
  }

  document(maxDepth: number): Element {
    if (this.xml[0] !== '<') throw GIVE_UP;
    const root = this.element(maxDepth);
    if (!/^[ \n]*$/.test(this.xml.slice(this.at))) throw GIVE_UP;
    return root;
  }

  private element(levelsLeft: number): Element {
    const start = ++this.at;
    if (levelsLeft === 0 || !this.skip(TAG_NAME)) throw GIVE_UP;
    const name = this.xml.slice(start, this.at);
    const node: Element = { name, attributes: this.attributes(), children: [], text: '' };
    if (this.skipText('/>')) return node;
    if (!this.skipText('>')) throw GIVE_UP;
    this.content(node, levelsLeft);
    if (!this.skipText(name) || !this.skipText('>')) throw GIVE_UP;
    return node;
  }

  private attributes(): Record<string, string> {
    const attributes: Record<string, string> = {};
    for (let start = this.at; this.skip(ATTRIBUTE); start = this.at) {
      const equals = this.xml.indexOf('=', start);
      const key = this.xml.slice(start + 1, equals);
      if (attributes[key] !== undefined) throw GIVE_UP;
      attributes[key] = this.unescaped(equals + 2, this.at - 1);
    }
    return attributes;
  }

  /** Reads up to the name in the end tag. */
  private content(node: Element, levelsLeft: number): void {
    const start = this.at;
    for (this.skipBlanks(); this.xml[this.at] === '<' && this.xml[this.at + 1] !== '/'; this.skipBlanks())
      node.children.push(this.element(levelsLeft - 1));
    if (node.children.length === 0) {
      this.at = this.xml.indexOf('<', start);
      if (this.at < 0) throw GIVE_UP;
      node.text = this.unescaped(start, this.at);
    }
    if (!this.skipText('</')) throw GIVE_UP;
  }

  private unescaped(start: number, end: number): string {
    const text = this.xml.slice(start, end);
    return this.hasReferences ? text.replace(REFERENCE, (reference) => ENTITIES[reference] as string) : text;
  }

  private skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    const found = pattern.test(this.xml);
    if (found) this.at = pattern.lastIndex;
    return found;
  }

  private skipText(text: string): boolean {
    const found = this.xml.startsWith(text, this.at);
    if (found) this.at += text.length;
    return found;
  }

  private skipBlanks(): void {
    while (this.xml[this.at] === ' ' || this.xml[this.at] === '\n') this.at++;
  }
}

/**
 * Reads XML as libvirt prints it, about five times as fast as the full parser (see docs/performance.md).
 * That counts because every pass parses every object's document afresh. It gives undefined for anything
 * else, every mistake included, so the full parser has the last word; tests hold the two equal.
 */
export function readPlain(xml: string, maxDepth: number): Element | undefined {
  if (UNUSUAL.test(xml) || OTHER_REFERENCE.test(xml)) return undefined;
  try {
    return new PlainReader(xml).document(maxDepth);
  } catch (error) {
    if (error === GIVE_UP) return undefined;
    throw error;
  }
}
