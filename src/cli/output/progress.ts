import { keyOf } from '../../api/manifest.js';
import { trueCondition } from '../../api/status.js';
import type { EngineEvent } from '../../controller/engine.js';
import { colorsFor } from './colors.js';
import { changeLines, signed } from './diff.js';
import { printable } from './text.js';

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const FRAME_MS = 100;
const MAX_BUSY_LINES = 8;
/** Off a terminal, what an object is busy with is printed once it has lasted this long, and no more often. */
const PLAIN_INTERVAL_MS = 3000;

/** Prints each change when it is done. On a terminal, what is under way is redrawn below those lines. */
export class Progress {
  readonly #stream: NodeJS.WriteStream;
  readonly #redraws: boolean;
  readonly #busy = new Map<string, { text: string; since: number; printed?: string }>();
  readonly #timer = setInterval(() => this.#draw(), FRAME_MS).unref();
  readonly #created = new Set<string>();
  #finished: string[] = [];
  #drawnLines = 0;
  #frame = 0;

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream;
    this.#redraws = stream.isTTY === true && process.env.TERM !== 'dumb';
  }

  show(event: EngineEvent): void {
    switch (event.type) {
      case 'change':
        this.#showChange(event);
        break;
      case 'progress':
        this.#setBusy(keyOf(event.id), event.message);
        break;
      case 'report':
        this.#setBusy(event.report.key, trueCondition(event.report.status, 'Reconciling')?.message);
        break;
      case 'forgotten':
        this.#setBusy(keyOf(event.id), undefined);
        break;
    }
  }

  end(): void {
    clearInterval(this.#timer);
    this.#busy.clear();
    this.#draw();
  }

  #showChange(event: EngineEvent & { type: 'change' }): void {
    const key = keyOf(event.id);
    const { change } = event;
    const colors = colorsFor(this.#stream);
    this.#setBusy(key, event.phase === 'started' ? change.action : undefined);
    if (event.phase === 'failed') this.#finished.push(signed('!', `${key}: ${change.action} failed`, colors));
    if (event.phase !== 'done') return;
    if (change.action === 'create') this.#created.add(key);
    // A new object's fields only repeat its manifest.
    this.#finished.push(
      ...changeLines(
        key,
        change.action === 'create'
          ? { ...change, fields: change.fields.filter(({ warning }) => warning) }
          : change,
        colors,
        this.#created.has(key),
      ),
    );
  }

  #setBusy(key: string, text: string | undefined): void {
    if (text) this.#busy.set(key, { since: Date.now(), ...this.#busy.get(key), text });
    else this.#busy.delete(key);
  }

  #draw(): void {
    const erase = this.#drawnLines > 0 ? `\x1b[${this.#drawnLines}F\x1b[J` : '';
    const busy = this.#redraws ? this.#spinnerLines() : this.#lastingLines();
    const text = erase + [...this.#finished, ...busy].map((line) => `${line}\n`).join('');
    if (text !== '') this.#stream.write(text);
    this.#finished = [];
    this.#drawnLines = this.#redraws ? busy.length : 0;
  }

  #spinnerLines(): string[] {
    const spinner = SPINNER[this.#frame++ % SPINNER.length];
    const lines = [...this.#busy]
      .slice(0, MAX_BUSY_LINES)
      .map(([key, { text }]) => `${spinner} ${key}: ${text}`);
    if (this.#busy.size > lines.length) lines.push(`  and ${this.#busy.size - lines.length} more`);
    // A line that wrapped would not be erased whole, so wrapping is turned off around each.
    return lines.map((line) => `\x1b[?7l${printable(line)}\x1b[?7h`);
  }

  #lastingLines(): string[] {
    const now = Date.now();
    const due = [...this.#busy].filter(
      ([, { text, since, printed }]) => text !== printed && now - since >= PLAIN_INTERVAL_MS,
    );
    for (const [, entry] of due) Object.assign(entry, { since: now, printed: entry.text });
    return due.map(([key, { text }]) => printable(`  ${key}: ${text}…`));
  }
}
