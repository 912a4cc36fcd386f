import { readFileSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import type { SourceProblem } from '../../controller/source.js';
import { LIMITS, Unreadable } from './limits.js';

const TOO_LARGE = `is larger than ${LIMITS.fileBytes / 2 ** 20} MiB; split it into several files`;

/** A file's name can hold a line end or a terminal's escapes. */
export function displayName(name: string): string {
  return /\p{Cc}/u.test(name) ? JSON.stringify(name) : name;
}

/** Puts a failure to read a path in words. Any other error is a bug, and is thrown again. */
export function failureAt(name: string, error: unknown): SourceProblem {
  const where = displayName(name);
  if (error instanceof Unreadable) return { where, message: error.message };
  const [, reason] = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0) ?? [];
  if (reason === undefined) throw error;
  return { where, message: `cannot be read: ${reason}` };
}

export function readFile(path: string, size: number): Buffer {
  if (size > LIMITS.fileBytes) throw new Unreadable(TOO_LARGE);
  return readFileSync(path);
}

export async function readStream(stream: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const chunks = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > LIMITS.fileBytes) throw new Unreadable(TOO_LARGE);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
