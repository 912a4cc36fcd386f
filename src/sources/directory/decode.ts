import { isUtf8 } from 'node:buffer';
import { Unreadable } from './limits.js';

/** By the byte-order mark, or else by the zero byte of a first character in ASCII, as YAML specifies. */
function encodingOf(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32' {
  const [a, b, c, d] = bytes;
  if ((a === 0 && b === 0 && (c === 0xfe || d)) || (a && c === 0 && d === 0 && (b === 0 || b === 0xfe)))
    return 'utf-32';
  if ((a === 0xff && b === 0xfe) || (a && b === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b)) return 'utf-16be';
  return 'utf-8';
}

function decodeUtf16(bytes: Buffer, encoding: 'utf-16le' | 'utf-16be'): string {
  if (bytes.length % 2 !== 0) throw new Unreadable('is UTF-16 that ends in the middle of a character');
  return (encoding === 'utf-16be' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
}

export interface Decoded {
  /** With `\n` for every line end, and no byte-order mark. */
  text: string;
  /** Set where the text is not what its author wrote, with a place in `text`. */
  fault?: Unreadable;
}

export function decode(bytes: Buffer): Decoded {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-32') throw new Unreadable('is UTF-32; save it as UTF-8');
  const raw = encoding === 'utf-8' ? bytes.toString() : decodeUtf16(bytes, encoding);
  // Files joined with cat keep their marks, at the start of a line.
  const text = raw.replace(/\r\n?/g, '\n').replace(/^\ufeff+/gm, '');
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    return {
      text,
      fault: new Unreadable('is not UTF-8 or UTF-16; save the file as UTF-8', text.indexOf('\ufffd')),
    };
  }
  const control = /[^\P{Cc}\t\n]|\p{Cs}/u.exec(text);
  if (control === null) return { text };
  const code = control[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  return { text, fault: new Unreadable(`the character U+${code} is not allowed in YAML`, control.index) };
}
