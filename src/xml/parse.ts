import { parseXml, XmlDocumentType, XmlElement, XmlError, XmlText } from '@rgrove/parse-xml';
import { readPlain } from './plain.js';
import type { Element } from './tree.js';

/** libvirt's parser stops at 256 levels; real documents have fewer than ten. */
const MAX_DEPTH = 100;
const TOO_DEEP = `elements are nested more than ${MAX_DEPTH} deep`;

export class XmlSyntaxError extends Error {}

export function parse(xml: string): Element {
  return readPlain(xml, MAX_DEPTH) ?? parseFully(xml);
}

export function parseFully(xml: string): Element {
  try {
    const document = parseXml(xml, { preserveDocumentType: true });
    if (document.children.some((node) => node instanceof XmlDocumentType)) {
      throw new XmlSyntaxError('a DTD is not allowed');
    }
    return convert(document.root as XmlElement, 1);
  } catch (error) {
    if (error instanceof RangeError) throw new XmlSyntaxError(TOO_DEEP);
    if (!(error instanceof XmlError)) throw error;
    if (xml.includes('<!DOCTYPE')) throw new XmlSyntaxError('a DTD is not allowed');
    // Later lines of the message quote the document, which may hold a password.
    throw new XmlSyntaxError(error.message.split('\n')[0]);
  }
}

function convert(source: XmlElement, depth: number): Element {
  if (depth > MAX_DEPTH) throw new XmlSyntaxError(TOO_DEEP);
  const children: Element[] = [];
  let text = '';
  for (const child of source.children) {
    if (child instanceof XmlElement) children.push(convert(child, depth + 1));
    else if (child instanceof XmlText) text += child.text;
  }
  return {
    name: source.name,
    attributes: { ...source.attributes },
    children,
    text: children.length > 0 ? text.trim() : text,
  };
}
