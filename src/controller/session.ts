import type { Driver, DriverEvent, HostInfo } from '../driver/driver.js';

/** The connection as the controller sees it: events flow before anything is read. */
export class Session {
  connected = false;
  /** Whether it ever answered. A one-shot run waits only for a host that did. */
  reached = false;
  #info: Promise<HostInfo> | undefined;
  #unsubscribe: (() => void) | undefined;
  #closed = false;

  constructor(
    private readonly driver: Driver,
    private readonly listener: ((event: DriverEvent) => void) | undefined,
  ) {}

  info(): Promise<HostInfo> {
    this.#info ??= this.#connect().catch((error: unknown) => {
      this.#info = undefined;
      throw error;
    });
    return this.#info;
  }

  close(): void {
    this.#closed = true;
    this.#unsubscribe?.();
  }

  async #connect(): Promise<HostInfo> {
    if (this.listener) this.#unsubscribe ??= await this.driver.subscribe((event) => this.#hear(event));
    if (this.#closed) this.#unsubscribe?.();
    const info = await this.driver.hostInfo();
    this.connected = true;
    this.reached = true;
    return info;
  }

  #hear(event: DriverEvent): void {
    if (event.type === 'disconnected' || event.type === 'reconnected') {
      this.connected = event.type === 'reconnected';
      // The daemon that comes back may be a newer one.
      this.#info = undefined;
    }
    this.listener?.(event);
  }
}
