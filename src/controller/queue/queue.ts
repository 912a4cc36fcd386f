import PQueue from 'p-queue';
import { Multimap } from '../state/multimap.js';

/** Enough to keep a connection's pipeline full. */
const PLACES = 32;
/** Where events can come at any time, routine replies are worked off in short bursts, which a repair waits for. */
const PLACES_WHILE_ALERT = 10;
/** While urgent work runs, routine work keeps few calls ahead of it in that pipeline. */
const PLACES_WHILE_YIELDING = 2;

export interface Turn {
  /** Why the key was queued. */
  trigger: string;
  /** Lets another key run while this one waits for something slow. */
  giveUpPlace(): void;
  /** Says that the key is about to be looked at afresh, which answers every trigger so far. */
  absorbTriggers(): void;
}

export interface Worker {
  /** Never rejects. */
  run(key: string, turn: Turn): Promise<void>;
  /** Other keys that must not run at the same time as this one. */
  excludes(key: string): string[];
  idle(): void;
}

interface Ticket {
  key: string;
  trigger: string;
  urgent: boolean;
}

/** Holds keys, not events: a key never runs twice at once, and triggers during a run cause one more. */
export class KeyedQueue {
  readonly #urgent = new PQueue({ concurrency: PLACES });
  readonly #routine = new PQueue({ concurrency: PLACES });
  /** The one valid ticket of each key that must run (again). Any other in a lane is void. */
  readonly #tickets = new Map<string, Ticket>();
  readonly #running = new Map<string, Promise<void>>();
  /** The running keys, and those that they exclude. */
  readonly #taken = new Set<string>();
  /** Tickets that are in no lane, by the taken key that they wait for. */
  readonly #parked = new Multimap<Ticket>();
  #closed = false;

  constructor(
    private readonly worker: Worker,
    expectsEvents = false,
  ) {
    const places = expectsEvents ? PLACES_WHILE_ALERT : PLACES;
    this.#setRoutinePlaces(places);
    this.#urgent.on('active', () => this.#setRoutinePlaces(PLACES_WHILE_YIELDING));
    this.#urgent.on('idle', () => this.#setRoutinePlaces(places));
  }

  get size(): number {
    return this.#tickets.size;
  }

  get isIdle(): boolean {
    return this.#tickets.size === 0 && this.#running.size === 0;
  }

  /** An urgent key overtakes all routine ones, also if it was queued as one of them. */
  add(key: string, trigger: string, urgent: boolean): void {
    const queued = this.#tickets.get(key);
    if (this.#closed || (queued && (queued.urgent || !urgent))) return;
    const ticket = { key, trigger, urgent };
    this.#tickets.set(key, ticket);
    this.#enter(ticket);
  }

  /** Starts nothing more, and resolves when the running keys are done. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#tickets.clear();
    this.#urgent.clear();
    this.#routine.clear();
    await Promise.all(this.#running.values());
  }

  #setRoutinePlaces(places: number): void {
    if (this.#routine.concurrency !== places) this.#routine.concurrency = places;
  }

  #enter(ticket: Ticket): void {
    void (ticket.urgent ? this.#urgent : this.#routine).add(async () => {
      // p-queue starts a task at once where it has room, and the caller may be half-way through an update.
      await undefined;
      await new Promise<void>((giveUpPlace) => this.#start(ticket, giveUpPlace));
    });
  }

  #start(ticket: Ticket, giveUpPlace: () => void): void {
    const { key, trigger } = ticket;
    const valid = this.#tickets.get(key) === ticket;
    const needs = valid ? [key, ...this.worker.excludes(key)] : [];
    const obstacle = needs.find((name) => this.#taken.has(name));
    if (obstacle !== undefined) this.#parked.add(obstacle, ticket);
    if (obstacle !== undefined || !valid) {
      giveUpPlace();
      return;
    }
    this.#tickets.delete(key);
    for (const name of needs) this.#taken.add(name);
    const absorbTriggers = (): void => void this.#tickets.delete(key);
    const run = this.worker.run(key, { trigger, giveUpPlace, absorbTriggers }).finally(() => {
      giveUpPlace();
      this.#finish(key, needs);
    });
    this.#running.set(key, run);
  }

  #finish(key: string, taken: string[]): void {
    this.#running.delete(key);
    for (const name of taken) this.#taken.delete(name);
    for (const name of taken) for (const ticket of this.#parked.take(name)) this.#enter(ticket);
    if (this.isIdle && !this.#closed) this.worker.idle();
  }
}
