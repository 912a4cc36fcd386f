import PQueue from 'p-queue';
import type { Credentials, Timing } from '../driver.js';
import { ConnectError, ErrorCode, LibvirtError, unless } from '../errors.js';
import { Feature, hostCalls } from './procedures/host.js';
import { Connection } from './rpc/connection.js';
import { transportFor } from './transports/index.js';
import type { Channel } from './transports/transport.js';
import { cannotConnect, type Target } from './uri.js';

const Auth = { none: 0, sasl: 1, polkit: 2 } as const;

/** Opens connections to one daemon, and can end them all, those still being opened too. */
export class Dialer {
  readonly #open = new Set<Connection>();
  readonly #attempts = new Set<AbortController>();
  /** sshd starts to drop connections when ten are logging in at once. */
  readonly #turns = new PQueue({ concurrency: 6 });
  #closed = false;

  constructor(
    private readonly target: Target,
    private readonly credentials: Credentials,
    private readonly timing: Timing,
  ) {}

  /** Gives a connection that is ready for calls, or rejects with a ConnectError. */
  dial(): Promise<Connection> {
    return this.#turns.add(() => this.#attempt());
  }

  close(): void {
    this.#closed = true;
    for (const attempt of this.#attempts) attempt.abort(new Error('it was closed'));
    for (const connection of this.#open) connection.close();
  }

  async #attempt(): Promise<Connection> {
    const attempt = new AbortController();
    const late = new Error(`no answer within ${this.timing.connect / 1000}s`);
    const timer = setTimeout(() => attempt.abort(late), this.timing.connect);
    this.#attempts.add(attempt);
    try {
      const transport = await transportFor(this.target);
      if (this.#closed) throw new ConnectError(`The connection to ${this.target.uri} has been closed.`);
      const channel = await transport(this.target, this.credentials, attempt.signal);
      return await this.#greet(channel, attempt.signal, () => clearTimeout(timer));
    } finally {
      clearTimeout(timer);
      this.#attempts.delete(attempt);
    }
  }

  async #greet(channel: Channel, signal: AbortSignal, onFirstAnswer: () => void): Promise<Connection> {
    const connection = new Connection(channel.socket, this.timing);
    this.#open.add(connection);
    void connection.closed.then(() => this.#open.delete(connection));
    signal.addEventListener('abort', () => connection.close(signal.reason));
    if (signal.aborted) connection.close(signal.reason);
    try {
      const methods = await connection.call(hostCalls.authMethods, []);
      // What follows can take long: polkit may ask the user, and a daemon that is starting probes QEMU.
      onFirstAnswer();
      await authenticate(connection, this.target, methods);
      await open(connection, this.target);
      return connection;
    } catch (error) {
      const failure = connection.closedBy ?? (error as Error);
      connection.close();
      if (failure instanceof ConnectError) throw failure;
      const remedy =
        failure instanceof LibvirtError
          ? 'Check the URI, and that libvirt has the driver for this hypervisor'
          : (channel.remedy?.(failure) ?? 'Check that libvirt is running there, and see its log');
      throw cannotConnect(this.target, failure.message, remedy);
    }
  }
}

async function authenticate(connection: Connection, target: Target, methods: number[]): Promise<void> {
  if (methods.length === 0 || methods.includes(Auth.none)) return;
  if (!methods.includes(Auth.polkit)) {
    const method = methods.includes(Auth.sasl) ? 'SASL' : `type ${methods.join(', ')}`;
    throw cannotConnect(
      target,
      `the daemon asks for ${method} authentication, which virtloop does not support`,
      'Use +ssh, +tls with client certificates, or a socket whose auth is "none" or "polkit"',
    );
  }
  try {
    await connection.call(hostCalls.authPolkit, []);
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
    throw cannotConnect(
      target,
      `polkit did not let this user in (${error.message})`,
      'Join the libvirt group (sudo usermod -aG libvirt $USER) and log in again, or grant org.libvirt.unix.manage',
    );
  }
}

async function open(connection: Connection, target: Target): Promise<void> {
  // Asking for keepalive is what makes the daemon ping us, and so notice if we vanish.
  await connection.call(hostCalls.supports, [Feature.keepalive]);
  await connection.call(hostCalls.open, [target.name, 0]);
  await unless(connection.call(hostCalls.watchClose, []), ErrorCode.noSupport, ErrorCode.rpc);
}
