import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { type FSWatcher, watch } from 'chokidar';

/** Tells a directory from another that took its place, even under the same inode number. */
export function identityOf(path: string): string {
  try {
    const { dev, ino, birthtimeMs } = statSync(path);
    return `${dev} ${ino} ${birthtimeMs}`;
  } catch {
    return 'missing';
  }
}

/** Says when something may have changed in some directories. It watches no single file. */
export class Hints {
  private watcher: FSWatcher | undefined;
  private watched = '';

  /** `written` is the name of a file, where the event tells only of its content or mode. */
  constructor(private readonly onHint: (written?: string) => void) {}

  follow(directories: ReadonlySet<string>): void {
    const wanted = Array.from(directories, (path) => `${path} ${identityOf(path)}`).join('\n');
    if (wanted === this.watched) return;
    this.watched = wanted;
    void this.close();
    if (directories.size === 0) return;
    this.watcher = watch([...directories], {
      depth: 0,
      ignoreInitial: true,
      followSymlinks: false,
      ignored: (path) => !directories.has(path),
    })
      .on('raw', (event, name) => this.onHint(event === 'change' && name ? basename(name) : undefined))
      // Whatever happened before the watches were in place sent no event.
      .on('ready', this.onHint)
      // Without events, as when the system's watches run out, the periodic rescan still finds every change.
      .on('error', () => {});
  }

  async close(): Promise<void> {
    const closing = this.watcher?.close();
    // Closing drops the listeners, and a read that is under way can still fail.
    this.watcher?.on('error', () => {});
    this.watcher = undefined;
    await closing;
  }
}
