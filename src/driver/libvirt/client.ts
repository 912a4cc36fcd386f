import type { ConnectOptions, Timing } from '../driver.js';
import { ConnectError, LibvirtError } from '../errors.js';
import { EventHub, type Listener } from '../event-hub.js';
import { explainMissingDriver } from '../missing-drivers.js';
import { observed } from '../observe.js';
import { Dialer } from './dial.js';
import { decodeEvent, registerEvents } from './events.js';
import { type Lanes, makeLanes } from './lane.js';
import type { Connection } from './rpc/connection.js';
import type { Procedure } from './rpc/procedure.js';
import type { RemoteStream } from './rpc/stream.js';
import type { Target } from './uri.js';

const MINUTE = 60_000;
const FIRST_RETRY_MS = 100;
const KEEPALIVES_PER_CHECK = 3;

const DEFAULT_TIMING: Timing = {
  connect: 20_000,
  call: 2 * MINUTE,
  slowCall: 30 * MINUTE,
  bulkCall: 24 * 60 * MINUTE,
  keepalive: 5000,
  reconnect: 5000,
};

/** A connection for calls that libvirt ties to the connection that they came over. */
export interface Line {
  call: Client['call'];
  close(): void;
}

/**
 * All connections to one daemon. The main one carries quick calls and events, and is opened again
 * whenever it is lost. Everything that can take long goes over others, so that it holds nothing up.
 */
export class Client {
  readonly #events = new EventHub();
  readonly #timing: Timing;
  readonly #dialer: Dialer;
  readonly #lanes: Lanes;
  /** The main connection, or why there is none. */
  #main: Connection | ConnectError = new ConnectError('Not connected to libvirt yet.');
  /** Set by the first subscriber; from then on, every new main connection registers for events. */
  #subscribed: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(
    private readonly target: Target,
    private readonly options: ConnectOptions,
  ) {
    this.#timing = { ...DEFAULT_TIMING, ...options.timing };
    this.#dialer = new Dialer(target, options.credentials ?? {}, this.#timing);
    this.#lanes = makeLanes(() => this.#dialer.dial());
  }

  async open(): Promise<void> {
    const connection = await this.#dialer.dial();
    connection.onEvent = (message, body) => {
      const event = decodeEvent(message, body);
      if (event) this.#events.emit(event);
    };
    try {
      if (this.#subscribed) await this.#registerEvents(connection);
    } catch (error) {
      connection.close();
      throw error;
    }
    this.#main = connection;
    void connection.closed.then((reason) => this.#lose(reason));
  }

  async call<Args extends unknown[], Result>(
    procedure: Procedure<Args, Result>,
    ...args: NoInfer<Args>
  ): Promise<Result> {
    try {
      return await observed(procedure.name, this.#route(procedure, args), this.options.onCall);
    } catch (error) {
      if (!(error instanceof LibvirtError)) throw error;
      const explained = explainMissingDriver(error);
      // The stack of whoever made the call says more than that of the socket's reader.
      Error.captureStackTrace(explained);
      throw explained;
    }
  }

  /** The caller must close the stream. */
  async openStream<Args extends unknown[]>(
    procedure: Procedure<Args, void>,
    ...args: NoInfer<Args>
  ): Promise<RemoteStream> {
    if (this.#main instanceof ConnectError) throw this.#main;
    const connection = await this.#dialer.dial();
    try {
      return await observed(procedure.name, connection.openStream(procedure, args), this.options.onCall);
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  async openLine(): Promise<Line> {
    if (this.#main instanceof ConnectError) throw this.#main;
    const connection = await this.#dialer.dial();
    return {
      call: (procedure, ...args) =>
        observed(procedure.name, connection.call(procedure, args), this.options.onCall),
      close: () => connection.close(),
    };
  }

  async subscribe(listener: Listener): Promise<() => void> {
    if (this.#main instanceof ConnectError) throw this.#main;
    const unsubscribe = this.#events.add(listener);
    try {
      this.#subscribed ??= this.#registerEvents(this.#main);
      await this.#subscribed;
      return unsubscribe;
    } catch (error) {
      this.#subscribed = undefined;
      unsubscribe();
      throw error;
    }
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#retry);
    this.#events.clear();
    this.#refuseCalls(new ConnectError(`The connection to ${this.target.uri} has been closed.`));
    this.#dialer.close();
  }

  #registerEvents(connection: Connection): Promise<void> {
    const interval = this.#timing.keepalive * KEEPALIVES_PER_CHECK;
    return registerEvents(connection, interval, () => this.#events.emit({ type: 'reconnected' }));
  }

  #route<Args extends unknown[], Result>(procedure: Procedure<Args, Result>, args: Args): Promise<Result> {
    if (this.#main instanceof ConnectError) return Promise.reject(this.#main);
    // libvirt's test driver gives each connection to a host file a host of its own.
    if (procedure.pace === 'quick' || this.target.driver === 'test') return this.#main.call(procedure, args);
    return this.#lanes[procedure.pace].run((connection) => connection.call(procedure, args));
  }

  #refuseCalls(error: ConnectError): void {
    this.#main = error;
    for (const lane of Object.values(this.#lanes)) lane.failWaiting(error);
  }

  #lose(reason: Error): void {
    if (this.#closed) return;
    const error = new ConnectError(
      `Lost the connection to ${this.target.uri}: ${reason.message}. Check that libvirt is running.`,
    );
    this.#refuseCalls(error);
    this.#events.emit({ type: 'disconnected', error });
    this.#reconnectAfter(FIRST_RETRY_MS);
  }

  #reconnectAfter(delayMs: number): void {
    const onFailure = (error: unknown): void => {
      if (this.#closed) return;
      if (error instanceof ConnectError) this.#main = error;
      this.#reconnectAfter(Math.min(delayMs * 2, this.#timing.reconnect));
    };
    this.#retry = setTimeout(() => {
      this.open().then(() => this.#events.emit({ type: 'reconnected' }), onFailure);
    }, delayMs);
  }
}
