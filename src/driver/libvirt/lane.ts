import { DeadlineError } from '../errors.js';
import type { Connection } from './rpc/connection.js';
import type { Pace } from './rpc/procedure.js';

interface LaneSize {
  connections: number;
  /** In flight on each connection. */
  calls: number;
}

interface Seat {
  connection: Promise<Connection>;
  calls: number;
}

/** A few connections, opened on demand, for calls that may take long. Further calls wait their turn. */
class Lane {
  /** The connections that take new calls. */
  readonly #seats = new Set<Seat>();
  /** Oldest first. A call waits only while every seat is full and no more may be added. */
  readonly #waiting: ((seat: Seat) => void)[] = [];

  constructor(
    private readonly size: LaneSize,
    private readonly dial: () => Promise<Connection>,
  ) {}

  async run<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const seat = await new Promise<Seat>((admit) => {
      this.#waiting.push(admit);
      this.#admit();
    });
    try {
      return await work(await seat.connection);
    } catch (error) {
      // The daemon is still busy with that call, so the connection has less room than we count.
      if (error instanceof DeadlineError) this.#seats.delete(seat);
      throw error;
    } finally {
      if (--seat.calls === 0 && !this.#seats.has(seat))
        seat.connection.then(
          (idle) => idle.close(),
          () => {},
        );
      this.#admit();
    }
  }

  /** Hands the calls that are still waiting a failure in place of a connection. */
  failWaiting(error: Error): void {
    for (const admit of this.#waiting.splice(0)) admit({ connection: Promise.reject(error), calls: 1 });
  }

  #admit(): void {
    while (this.#waiting.length > 0) {
      const seat = [...this.#seats].find(({ calls }) => calls < this.size.calls) ?? this.#addSeat();
      if (!seat) return;
      seat.calls++;
      this.#waiting.shift()?.(seat);
    }
  }

  #addSeat(): Seat | undefined {
    if (this.#seats.size >= this.size.connections) return undefined;
    const seat: Seat = { connection: this.dial(), calls: 0 };
    const remove = (): void => void this.#seats.delete(seat);
    seat.connection.then((connection) => connection.closed.then(remove), remove);
    this.#seats.add(seat);
    return seat;
  }
}

export type Lanes = Record<Exclude<Pace, 'quick'>, Lane>;

/**
 * libvirtd reads nothing more from a connection that has five calls running, not even a ping, and it has
 * twenty workers for all of its clients. The lanes for long calls stay below both figures together.
 */
export function makeLanes(dial: () => Promise<Connection>): Lanes {
  return {
    guest: new Lane({ connections: 2, calls: 4 }, dial),
    slow: new Lane({ connections: 2, calls: 3 }, dial),
    bulk: new Lane({ connections: 1, calls: 4 }, dial),
    storage: new Lane({ connections: 1, calls: Number.POSITIVE_INFINITY }, dial),
  };
}
