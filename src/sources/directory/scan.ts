// Synchronous calls: a thousand of them take a few milliseconds, and several times that through the thread pool.
import { type Dirent, readdirSync, realpathSync, type Stats, statSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import type { SourceProblem } from '../../controller/source.js';
import { displayName, failureAt } from './read.js';

export interface FoundFile {
  /** As the user would write it. */
  name: string;
  /** With every link resolved. */
  path: string;
  stats: Stats;
}

const MANIFEST = /\.(ya?ml|json)$/i;
const KUSTOMIZATION = /^(kustomization\.ya?ml|Kustomization)$/;
/** Dot entries, the backups of editors and of `git mergetool`, and folders that hold no one's manifests. */
const SKIPPED = /^[.#~]|~$|_(BACKUP|BASE|LOCAL|REMOTE)_\d+\.\w+$|^(node_modules|lost\+found|__MACOSX)$/;
/** Any other broken link may have led to a directory of manifests, such as `vms.d` or `rack1.example.org`. */
const OTHER_FILE = /\.(md|txt|log|xml|sh|iso|img|raw|qcow2|pem|crt|key|pub|sock|pid|lock)$/i;

/** The manifest files under some directories. A file or directory that links reach twice counts once. */
export class Scan {
  readonly files: FoundFile[] = [];
  readonly problems: SourceProblem[] = [];
  readonly notes: SourceProblem[] = [];
  /** The real directories in which a change could matter. */
  readonly directories = new Set<string>();
  private readonly seen = new Set<string>();

  /** Whether a real path is new to this scan. */
  private claim(path: string): boolean {
    return this.seen.size < this.seen.add(path).size;
  }

  /** A directory, or a file of any name. It is resolved once, so a swap of its link cannot mix two revisions. */
  addRoot(name: string): void {
    try {
      const path = realpathSync.native(name);
      const stats = statSync(path);
      if (stats.isFile()) this.addFile(name, path, stats);
      else this.addDirectory(name, path);
    } catch (error) {
      this.problems.push(failureAt(name, error));
    }
  }

  private addDirectory(name: string, path: string): void {
    if (!this.claim(path)) return;
    const entries = readdirSync(path, { withFileTypes: true }).filter((entry) => !SKIPPED.test(entry.name));
    this.directories.add(path);
    const prefix = join(name, sep);
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const entryName = prefix === `.${sep}` ? entry.name : prefix + entry.name;
      try {
        this.addEntry(entry, entryName, `${path}${sep}${entry.name}`);
      } catch (error) {
        if (entry.isDirectory() || !OTHER_FILE.test(entry.name))
          this.problems.push(failureAt(entryName, error));
      }
    }
  }

  private addEntry(entry: Dirent, name: string, location: string): void {
    if (KUSTOMIZATION.test(entry.name)) {
      const message = 'skipped; to use it, pipe `kubectl kustomize` into virtloop, with - as the path';
      this.notes.push({ where: displayName(name), message });
      return;
    }
    const isManifest = MANIFEST.test(entry.name);
    if (!isManifest && !entry.isDirectory() && !entry.isSymbolicLink()) return;
    const path = entry.isSymbolicLink() ? realpathSync.native(location) : location;
    const stats = statSync(path);
    if (stats.isDirectory()) this.addDirectory(name, path);
    if (stats.isFile() && isManifest) this.addFile(name, path, stats);
  }

  private addFile(name: string, path: string, stats: Stats): void {
    if (!this.claim(path)) return;
    this.files.push({ name: displayName(name), path, stats });
    this.directories.add(dirname(path));
  }
}
