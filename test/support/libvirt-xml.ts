import { parse } from '../../src/xml/parse.ts';
import { serialize } from '../../src/xml/serialize.ts';
import { find, removeChildren } from '../../src/xml/tree.ts';
import { run } from './process.ts';

const GRAMMARS: Record<string, string> = { pool: 'storagepool', volume: 'storagevol', filter: 'nwfilter' };

/** Throws, with xmllint's words, unless libvirt's own RELAX NG grammar for the top element accepts `xml`. */
export async function checkGrammar(xml: string) {
  const root = parse(xml).name;
  const grammar = `/usr/share/libvirt/schemas/${GRAMMARS[root] ?? root}.rng`;
  await run('xmllint', ['--noout', '--relaxng', grammar, '-'], { input: xml });
}

/** A definition without virtloop's record, laid out for comparing. */
export function withoutRecord(xml: string): string {
  const document = parse(xml);
  const metadata = find(document, 'metadata');
  removeChildren(metadata, (child) => child.name === 'virtloop:record');
  removeChildren(document, (child) => child === metadata && child.children.length === 0);
  return serialize(document, '');
}
