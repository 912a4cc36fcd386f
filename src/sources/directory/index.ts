// The source that reads manifests from files. It gives a `SourceState`, and never touches a host.
// scan.ts finds the files, file.ts and document.ts parse and validate each, and assemble.ts puts them together.
// This file does that once, and watch.ts does it again after each change.
import { createReadStream, statSync } from 'node:fs';
import type { Kind } from '../../controller/contract.js';
import type { SourceState } from '../../controller/source.js';
import { assemble } from './assemble.js';
import { emptyContent, type FileContent, parseFile } from './file.js';
import { displayName, failureAt, readFile, readStream } from './read.js';
import { type FoundFile, Scan } from './scan.js';

export interface LoadOptions {
  kinds: readonly Kind[];
  /** What the path `-` reads. The default is the process's standard input. */
  stdin?: AsyncIterable<Uint8Array>;
}

const STDIN = '<stdin>';

function loadFile({ name, path, stats }: FoundFile): FileContent {
  try {
    return parseFile(name, readFile(path, stats.size));
  } catch (error) {
    return emptyContent([failureAt(name, error)]);
  }
}

/** A path that the user names is read whatever it is called, and may be a pipe. */
async function loadPath(path: string, scan: Scan, options: LoadOptions): Promise<FileContent[]> {
  if (path === '-') return [parseFile(STDIN, await readStream(options.stdin ?? process.stdin))];
  const stats = statSync(path);
  // A shell's here-document is a file that has no name any more.
  if (!stats.isDirectory() && !(stats.isFile() && stats.nlink > 0)) {
    return [parseFile(displayName(path), await readStream(createReadStream(path)))];
  }
  scan.addRoot(path);
  return scan.files.splice(0).map(loadFile);
}

/** Reads files, directories and `-` once. What is wrong with them is in `problems`, and is never thrown. */
export async function loadPaths(paths: readonly string[], options: LoadOptions): Promise<SourceState> {
  const scan = new Scan();
  const loaded: FileContent[][] = [];
  for (const path of new Set(paths)) {
    try {
      loaded.push(await loadPath(path, scan, options));
    } catch (error) {
      scan.problems.push(failureAt(path === '-' ? STDIN : path, error));
    }
  }
  const found = { ...emptyContent(scan.problems), notes: scan.notes, brokenLinks: scan.brokenLinks };
  return { ...assemble([found, ...loaded.flat()], options.kinds), still: true };
}
