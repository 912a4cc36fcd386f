import { fieldPages } from './field-pages.js';

/** The content of each generated file, by its path. `read` gives a file as it is now. */
export function generatedFiles(read: (path: string) => string): Map<string, string> {
  return new Map([...fieldPages(read)]);
}
