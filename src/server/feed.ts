import type { ServerResponse } from 'node:http';
import type { Monitor } from './monitor.js';
import type { ObjectView, Update } from './view.js';
import { objectView } from './views.js';

const INTERVAL_MS = 500;
/** Proxies close a silent stream, and only a write finds out that a viewer has gone. */
const LONGEST_SILENCE_MS = 15_000;
const MOST_VIEWERS = 64;

/** Sends updates to open pages as server-sent events. With none open, it does no work. */
export class Feed {
  /** Each viewer, and whether it has had every update so far. */
  readonly #viewers = new Map<ServerResponse, boolean>();
  /** Each object as it was last sent, by key. */
  #objects = new Map<string, { view: ObjectView; json: string }>();
  #stale = true;
  #last = { overview: '', action: 0, time: 0 };
  /** Runs exactly while there is a viewer. */
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly monitor: Monitor) {
    const markStale = (): void => {
      this.#stale = true;
    };
    monitor.on('replaced', markStale).on('engine', ({ type }) => {
      if (type === 'report' || type === 'forgotten') markStale();
    });
  }

  get full(): boolean {
    return this.#viewers.size >= MOST_VIEWERS;
  }

  add(viewer: ServerResponse): void {
    this.#viewers.set(viewer, false);
    viewer.on('close', () => this.#remove(viewer));
    this.#timer ??= setInterval(() => this.#publish(), INTERVAL_MS).unref();
    this.#stale = true;
    this.#publish();
  }

  #remove(viewer: ServerResponse): void {
    this.#viewers.delete(viewer);
    if (this.#viewers.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#objects.clear();
  }

  #publish(): void {
    const update = this.#nextUpdate();
    const news = this.#isNews(update) ? framed(update) : undefined;
    for (const [viewer, current] of this.#viewers) {
      // Nothing piles up for a slow viewer: it misses updates, and then gets a whole one.
      const slow = viewer.writableNeedDrain;
      if (!slow && !current) viewer.write(framed(this.#whole(update)));
      else if (!slow && news) viewer.write(news);
      this.#viewers.set(viewer, !slow || (current && !news));
    }
  }

  #nextUpdate(): Update {
    const actions = this.monitor.actions.filter(({ serial }) => serial > this.#last.action);
    const update = { whole: false, overview: this.monitor.overview(), objects: [], removed: [], actions };
    return this.#stale ? { ...update, ...this.#compareObjects() } : update;
  }

  #compareObjects(): Pick<Update, 'objects' | 'removed'> {
    const before = this.#objects;
    const views = this.monitor.engine?.reports().map(objectView) ?? [];
    this.#objects = new Map(views.map((view) => [view.key, { view, json: JSON.stringify(view) }]));
    this.#stale = false;
    return {
      objects: views.filter(({ key }) => before.get(key)?.json !== this.#objects.get(key)?.json),
      removed: [...before.keys()].filter((key) => !this.#objects.has(key)),
    };
  }

  #isNews({ overview, objects, removed, actions }: Update): boolean {
    const last = this.#last;
    const next = {
      overview: JSON.stringify(overview),
      action: actions.at(-1)?.serial ?? last.action,
      time: Date.now(),
    };
    const same = next.overview === last.overview && objects.length + removed.length + actions.length === 0;
    if (same && next.time - last.time < LONGEST_SILENCE_MS) return false;
    this.#last = next;
    return true;
  }

  #whole({ overview }: Update): Update {
    const objects = Array.from(this.#objects.values(), ({ view }) => view);
    return { whole: true, overview, objects, removed: [], actions: this.monitor.actions };
  }
}

function framed(update: Update): string {
  return `data: ${JSON.stringify(update)}\n\n`;
}
