/** Waits for the moment at which several parts are all idle. It looks only when one of them says so. */
export class RestWatcher {
  readonly #waiting: Array<() => void> = [];
  #isCheckPlanned = false;

  constructor(private readonly isAtRest: () => boolean) {}

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.#waiting.push(resolve);
      this.check();
    });
  }

  /** It looks once the pending promises have run, since a part that has just finished may hand work to another. */
  check(): void {
    if (this.#waiting.length === 0 || this.#isCheckPlanned) return;
    this.#isCheckPlanned = true;
    setImmediate(() => {
      this.#isCheckPlanned = false;
      if (this.isAtRest()) for (const resolve of this.#waiting.splice(0)) resolve();
    });
  }
}
