import type { Stats } from 'node:fs';
import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { emptyContent, type FileContent, parseFile } from './file.js';
import { failureAt, readFile } from './read.js';
import { type FoundFile, Scan } from './scan.js';

interface KnownFile {
  /** Missing where the file must be read again whatever its timestamps say. */
  stamp?: string;
  bytes?: Buffer;
  content: FileContent;
}

/** A file written within one tick of the filesystem's clock can be written again and keep its timestamps. */
function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats, scannedAt: number): string | undefined {
  const tick = ctimeMs % 1000 === 0 ? 2000 : 20;
  return Math.abs(scannedAt - ctimeMs) < tick ? undefined : `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

function reread(
  { name, path, stats }: FoundFile,
  known: KnownFile | undefined,
  scannedAt: number,
): KnownFile {
  const stamp = stampOf(stats, scannedAt);
  if (stamp !== undefined && stamp === known?.stamp) return known;
  try {
    const bytes = readFile(path, stats.size);
    const content = known?.bytes?.equals(bytes) ? known.content : parseFile(name, bytes, known?.content);
    return { stamp, bytes, content };
  } catch (error) {
    const content = emptyContent([failureAt(name, error)]);
    return known !== undefined && isDeepStrictEqual(known.content, content) ? known : { content };
  }
}

/** A directory as it was last read. Reading it again opens only the files that changed. */
export class Tree {
  directories: ReadonlySet<string> = new Set();
  /** The last part of each file's real path. */
  fileNames: ReadonlySet<string> = new Set();
  private files = new Map<string, KnownFile>();
  private manifestLinks: ReadonlySet<string> = new Set();
  /** What the scan itself found wrong or skipped. */
  private found: FileContent | undefined;

  constructor(private readonly root: string) {}

  contents(): FileContent[] {
    return [this.found ?? emptyContent(), ...Array.from(this.files.values(), ({ content }) => content)];
  }

  /** Gives whether anything differs from the last reading. */
  refresh(): boolean {
    const scannedAt = Date.now();
    const scan = new Scan(this.manifestLinks);
    scan.addRoot(this.root);
    const found = { ...emptyContent(scan.problems), notes: scan.notes, brokenLinks: scan.brokenLinks };
    let changed = scan.files.length !== this.files.size || !isDeepStrictEqual(found, this.found);
    const files = new Map<string, KnownFile>();
    for (const file of scan.files) {
      const known = this.files.get(file.name);
      const current = reread(file, known, scannedAt);
      changed ||= current.content !== known?.content;
      files.set(file.name, current);
    }
    this.files = files;
    this.found = found;
    this.manifestLinks = scan.manifestLinks;
    this.directories = scan.directories;
    this.fileNames = new Set(scan.files.map(({ path }) => basename(path)));
    return changed;
  }
}
