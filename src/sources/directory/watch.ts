import type { Kind } from '../../controller/contract.js';
import type { SourceState } from '../../controller/source.js';
import { assemble } from './assemble.js';
import { Hints, identityOf } from './hints.js';
import { Tree } from './tree.js';

export interface WatchOptions {
  kinds: readonly Kind[];
  /** Milliseconds without a change before the state is `still`. The default is 5 seconds. */
  settleTime?: number;
  /** Milliseconds between scans that no event asked for. The default is 10 seconds. */
  rescanInterval?: number;
}

/** Lets a save finish: it is several events, and the file is empty after the first. */
const GATHER_TIME = 25;
/** No event inside a directory tells that a link to it, or to one above it, now leads elsewhere. */
const ROOT_CHECK_INTERVAL = 250;

class DirectoryWatch {
  private readonly tree: Tree;
  private readonly hints = new Hints((written) => {
    // A log or a disk image beside the manifests is written all the time.
    if (written === undefined || this.tree.fileNames.has(written)) this.rescanSoon();
  });
  private readonly intervals: NodeJS.Timeout[];
  /** Set while a scan that an event asked for is due. Further events join that scan. */
  private gathering: NodeJS.Timeout | undefined;
  /** Starts again at each change, and only its end can make the state `still`. */
  private settling: NodeJS.Timeout | undefined;
  private state: SourceState = { manifests: [], problems: [], notes: [], still: false };
  private rootIdentity = '';
  private closed = false;

  constructor(
    private readonly root: string,
    private readonly options: WatchOptions,
    private readonly onState: (state: SourceState) => void,
  ) {
    this.tree = new Tree(root);
    this.intervals = [
      setInterval(() => this.rescan(), options.rescanInterval ?? 10_000),
      setInterval(() => identityOf(root) === this.rootIdentity || this.rescanSoon(), ROOT_CHECK_INTERVAL),
    ];
  }

  /** Gives whether the files had changed. */
  rescan(): boolean {
    this.rootIdentity = identityOf(this.root);
    const changed = this.tree.refresh();
    this.hints.follow(this.tree.directories);
    if (!changed) return false;
    clearTimeout(this.settling);
    this.settling = setTimeout(() => this.settle(), this.options.settleTime ?? 5000);
    this.publish({
      ...assemble(this.tree.contents(), this.options.kinds, this.state.manifests),
      still: false,
    });
    return true;
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const timer of [...this.intervals, this.gathering, this.settling]) clearTimeout(timer);
    await this.hints.close();
  }

  private rescanSoon(): void {
    if (this.closed) return;
    this.gathering ??= setTimeout(() => {
      this.gathering = undefined;
      this.rescan();
    }, GATHER_TIME);
  }

  /** Only a scan can vouch for stillness, since events get lost. */
  private settle(): void {
    if (!this.rescan()) this.publish({ ...this.state, still: true });
  }

  private publish(state: SourceState): void {
    this.state = state;
    this.onState(state);
  }
}

/**
 * Gives the first state before it resolves, and another after each change. Each is followed by the same
 * state with `still` set, unless another change comes first. A missing directory is a problem in the state.
 */
export async function watchDirectory(
  directory: string,
  options: WatchOptions,
  onState: (state: SourceState) => void,
): Promise<{ close(): Promise<void> }> {
  const watch = new DirectoryWatch(directory, options, onState);
  try {
    watch.rescan();
  } catch (error) {
    await watch.close();
    throw error;
  }
  return watch;
}
