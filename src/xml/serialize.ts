import type { Element } from './tree.js';

const ESCAPES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  // A parser turns these into spaces or line feeds unless they are written as references.
  '\t': '&#9;',
  '\n': '&#10;',
  '\r': '&#13;',
};
const UNREPRESENTABLE = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;

function escaped(text: string, special: RegExp): string {
  const bad = UNREPRESENTABLE.exec(text)?.[0].codePointAt(0);
  if (bad !== undefined) {
    throw new RangeError(`XML cannot hold the character U+${bad.toString(16).padStart(4, '0')}`);
  }
  return text.replace(special, (character) => ESCAPES[character] as string);
}

/** Writes a tree on one line, or indented for people where `indent` is given (`''` at the top). */
export function serialize(node: Element, indent?: string): string {
  let xml = `${indent ?? ''}<${node.name}`;
  for (const [name, value] of Object.entries(node.attributes)) {
    xml += ` ${name}="${escaped(value, /[&<>"\t\n\r]/g)}"`;
  }
  if (node.children.length === 0 && node.text === '') return `${xml}/>`;
  xml += `>${escaped(node.text, /[&<>\r]/g)}`;
  for (const child of node.children) {
    xml += indent === undefined ? serialize(child) : `\n${serialize(child, `${indent}  `)}`;
  }
  if (indent !== undefined && node.children.length > 0) xml += `\n${indent}`;
  return `${xml}</${node.name}>`;
}
