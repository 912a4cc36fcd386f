import type { DriverEvent } from './driver.js';

export type Listener = (event: DriverEvent) => void;

/** How long listeners may run before the event loop gets a turn to read replies. */
const SLICE_MS = 5;

/** Hands events to listeners in order, and never from inside the code that reads replies. */
export class EventHub {
  readonly #listeners = new Set<Listener>();
  /** A delivery is scheduled exactly while this is not empty. */
  readonly #backlog: DriverEvent[] = [];

  add(listener: Listener): () => void {
    const entry: Listener = (event) => listener(event);
    this.#listeners.add(entry);
    return () => void this.#listeners.delete(entry);
  }

  clear(): void {
    this.#listeners.clear();
  }

  emit(event: DriverEvent): void {
    if (this.#listeners.size === 0) return;
    if (this.#backlog.push(event) === 1) setImmediate(() => this.#deliver());
  }

  #deliver(): void {
    const until = performance.now() + SLICE_MS;
    let delivered = 0;
    for (const event of this.#backlog) {
      for (const listener of this.#listeners) notify(listener, event);
      delivered++;
      if (performance.now() > until) break;
    }
    this.#backlog.splice(0, delivered);
    if (this.#backlog.length > 0) setImmediate(() => this.#deliver());
  }
}

function notify(listener: Listener, event: DriverEvent): void {
  try {
    listener(event);
  } catch (error) {
    process.emitWarning(`A listener failed on a ${event.type} event: ${String(error)}`);
  }
}
