import { parse, XmlSyntaxError } from '../../xml/parse.js';
import { serialize } from '../../xml/serialize.js';
import { type Element, find } from '../../xml/tree.js';
import { ErrorCode, LibvirtError } from '../errors.js';

export function parseDocument(xml: string, root?: string): Element {
  let document: Element;
  try {
    document = parse(xml);
  } catch (error) {
    throw error instanceof XmlSyntaxError ? new LibvirtError(ErrorCode.xmlDetail, error.message) : error;
  }
  if (root && document.name !== root)
    throw xmlError(`unexpected root element <${document.name}>, expecting <${root}>`);
  return document;
}

export function print(document: Element): string {
  return `${serialize(document, '')}\n`;
}

export function nameOf(document: Element): string {
  const name = find(document, 'name')?.text ?? document.attributes.name;
  if (!name || name.includes('/')) throw xmlError(`the ${document.name} needs a name with no '/'`);
  return name;
}

/** Reads a size with libvirt's units: `k`, `KiB` and so on are powers of 1024, and `KB` of 1000. */
export function bytesOf(size: Element | undefined, defaultUnit: string): number {
  const unit = (size?.attributes.unit ?? defaultUnit).toLowerCase();
  const power = 'bkmgtpe'.indexOf(unit.charAt(0));
  const bytes = Number(size?.text ?? 0) * (/^.b$/.test(unit) ? 1000 : 1024) ** power;
  if (power < 0 || !Number.isInteger(bytes) || bytes < 0) throw xmlError(`invalid size in <${size?.name}>`);
  return bytes;
}

export function xmlError(problem: string): LibvirtError {
  return new LibvirtError(ErrorCode.xml, `XML error: ${problem}`);
}

export function notNow(problem: string): LibvirtError {
  return new LibvirtError(ErrorCode.operationInvalid, `Requested operation is not valid: ${problem}`);
}

export function failed(problem: string): LibvirtError {
  return new LibvirtError(ErrorCode.operationFailed, `operation failed: ${problem}`);
}

export function unsupported(problem: string): LibvirtError {
  return new LibvirtError(ErrorCode.operationUnsupported, `Operation not supported: ${problem}`);
}
