// Synchronous calls: a thousand of them take a few milliseconds, and several times that through the thread pool.
import { type Dirent, readdirSync, readlinkSync, realpathSync, type Stats, statSync } from 'node:fs';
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
const OTHER_FILE =
  /\.(md|txt|log|xml|sh|iso|img|raw|qcow2|vmdk|vdi|vhdx?|ova|gz|xz|zst|bz2|pem|crt|key|pub|sock|pid|lock)$/i;

/** The manifest files under some directories. A file or directory that links reach twice counts once. */
export class Scan {
  readonly files: FoundFile[] = [];
  readonly problems: SourceProblem[] = [];
  readonly notes: SourceProblem[] = [];
  /** The real directories in which a change could matter. */
  readonly directories = new Set<string>();
  /** The links that lead nowhere, and may have led to a directory of manifests. */
  readonly brokenLinks: string[] = [];
  /** The links that are known to lead to manifests, or to have done so until they broke. */
  readonly manifestLinks = new Set<string>();
  /** Real paths, so that nothing is read twice and a circle of links ends. */
  private readonly seen = new Set<string>();

  /** `formerLinks` is the `manifestLinks` of the scan before. */
  constructor(private readonly formerLinks: ReadonlySet<string> = new Set()) {}

  /** Gives whether the real path was new to this scan. */
  private markSeen(path: string): boolean {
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
    if (!this.markSeen(path)) return;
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
    const path = entry.isSymbolicLink() ? this.follow(name, location, isManifest) : location;
    if (path === undefined) return;
    const stats = statSync(path);
    const count = this.files.length;
    if (stats.isDirectory()) this.addDirectory(name, path);
    if (stats.isFile() && isManifest) this.addFile(name, path, stats);
    if (entry.isSymbolicLink() && this.files.length > count) this.manifestLinks.add(name);
  }

  /** Undefined for a broken link that is not known to stand for manifests, such as Nix's `result`. */
  private follow(name: string, location: string, isManifest: boolean): string | undefined {
    try {
      return realpathSync.native(location);
    } catch (error) {
      if (isManifest || this.formerLinks.has(name)) {
        this.manifestLinks.add(name);
        throw error;
      }
      if (OTHER_FILE.test(name) || OTHER_FILE.test(readlinkSync(location))) return undefined;
      const { where, message } = failureAt(name, error);
      this.brokenLinks.push(where);
      this.notes.push({
        where,
        message: `skipped a link that ${message}. Nothing is pruned while it is there`,
      });
      return undefined;
    }
  }

  private addFile(name: string, path: string, stats: Stats): void {
    if (!this.markSeen(path)) return;
    this.files.push({ name: displayName(name), path, stats });
    this.directories.add(dirname(path));
  }
}
