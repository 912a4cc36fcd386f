import { setImmediate } from 'node:timers/promises';

/** Lets all work run that waits for neither time nor input. */
export async function drain() {
  for (let turn = 0; turn < 5; turn++) await setImmediate();
}

/** A clock that moves only when told to. */
export class TestClock {
  readonly timers = new Set<{ at: number; action(): void }>();

  constructor(public time = Date.UTC(2030, 0, 1)) {}

  now() {
    return this.time;
  }

  after(milliseconds: number, action: () => void) {
    const timer = { at: this.time + milliseconds, action };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  /** Fires the timers in order, and lets what each sets off run before the next. */
  async advance(milliseconds: number) {
    const end = this.time + milliseconds;
    for (;;) {
      await drain();
      const [next] = [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      if (!next) break;
      this.timers.delete(next);
      this.time = next.at;
      next.action();
    }
    this.time = end;
  }
}
