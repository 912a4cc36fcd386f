// rpc/ is libvirt's wire protocol, apart from what any one procedure means. From the bottom up: xdr.ts encodes
// values, frames.ts cuts bytes into messages, wire.ts keeps a socket alive, and this file matches replies to
// calls. stream.ts carries uploads, downloads and consoles.
import type { Duplex } from 'node:stream';
import type { Timing } from '../../driver.js';
import { ConnectError, DeadlineError, ErrorCode, LibvirtError, OutcomeUnknownError } from '../../errors.js';
import { encodeFrame, type Frame, FrameType, type Header, Program, Status } from './frames.js';
import { decodeError, type Pace, type Procedure } from './procedure.js';
import { RemoteStream } from './stream.js';
import { Wire } from './wire.js';
import { decode, encode } from './xdr.js';

interface PendingCall {
  procedure: Procedure<never, unknown>;
  dueAt: number;
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** From a proxy, such as virtproxyd, that has lost the daemon behind it. */
const CONNECTION_CLOSED_MESSAGE = 362;

const DEADLINES = {
  quick: 'call',
  storage: 'call',
  guest: 'call',
  slow: 'slowCall',
  bulk: 'bulkCall',
} as const satisfies Record<Pace, keyof Timing>;

/** One connection to a daemon: pipelined calls, their deadlines, events and at most one stream. */
export class Connection {
  /** Throwing closes the connection. */
  onEvent: (procedure: number, body: Buffer) => void = () => {};
  /** Resolves, with the reason, when the connection has ended. */
  readonly closed: Promise<Error>;

  readonly #wire: Wire;
  /** By serial. A call leaves it as it is settled, so a reply that comes after its deadline is ignored. */
  readonly #pending = new Map<number, PendingCall>();
  /** One timer serves the deadlines of all calls. */
  readonly #sweeper: NodeJS.Timeout;
  #serial = 0;
  #stream: RemoteStream | undefined;
  /** Once it is set, no call is pending and none is sent. */
  #closedBy: Error | undefined;

  constructor(
    socket: Duplex,
    private readonly timing: Timing,
  ) {
    let announce: (reason: Error) => void;
    this.closed = new Promise((resolve) => {
      announce = resolve;
    });
    this.#wire = new Wire(socket, timing.keepalive, {
      onFrame: (frame) => this.#receive(frame),
      onClose: (reason) => {
        announce(reason);
        this.#failEverything(reason);
      },
    });
    this.#sweeper = setInterval(() => this.#expire(), Math.min(1000, timing.call / 4)).unref();
  }

  /** Why the connection ended, if it has. */
  get closedBy(): Error | undefined {
    return this.#closedBy;
  }

  call<Args extends unknown[], Result>(procedure: Procedure<Args, Result>, args: Args): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#closedBy)
        throw new ConnectError(`The connection to libvirt was lost: ${this.#closedBy.message}.`);
      const body = encodeArguments(procedure, args);
      const header = this.#nextHeader(procedure.number);
      this.#serial = header.serial;
      const dueAt = performance.now() + this.timing[DEADLINES[procedure.pace]];
      this.#pending.set(header.serial, { procedure, dueAt, resolve, reject });
      this.#wire.send(encodeFrame(header, body));
    });
  }

  /** The stream takes over the connection, which ends with it. */
  async openStream<Args extends unknown[]>(
    procedure: Procedure<Args, void>,
    args: Args,
  ): Promise<RemoteStream> {
    this.#stream = new RemoteStream(this.#wire, this.#nextHeader(procedure.number), this.timing.bulkCall);
    await this.call(procedure, args);
    return this.#stream;
  }

  close(reason = new Error('it was closed')): void {
    this.#wire.close(reason);
  }

  #nextHeader(procedure: number): Header {
    const serial = (this.#serial + 1) >>> 0;
    return { program: Program.remote, procedure, type: FrameType.call, serial, status: Status.ok };
  }

  #receive(frame: Frame): void {
    const call = frame.type === FrameType.reply ? this.#pending.get(frame.serial) : undefined;
    if (call) this.#settle(call, frame);
    else if (frame.procedure === CONNECTION_CLOSED_MESSAGE)
      throw new Error('the daemon behind the proxy hung up');
    else if (frame.type === FrameType.event) this.onEvent(frame.procedure, frame.body);
    else this.#stream?.receive(frame);
  }

  /** A reply that cannot be decoded leaves the call pending, to be failed with the connection. */
  #settle(call: PendingCall, reply: Frame): void {
    if (reply.status === Status.ok) {
      call.resolve(decode(call.procedure.result, reply.body));
    } else {
      const error = decodeError(reply.body);
      if (lostSecondaryDaemon(error)) throw new Error('a daemon behind this one was restarted');
      call.reject(error);
    }
    this.#pending.delete(reply.serial);
  }

  #expire(): void {
    const now = performance.now();
    for (const [serial, { procedure, dueAt, reject }] of this.#pending) {
      if (dueAt > now) continue;
      this.#pending.delete(serial);
      const seconds = this.timing[DEADLINES[procedure.pace]] / 1000;
      reject(new DeadlineError(`libvirt did not answer ${procedure.name} within ${seconds}s`));
    }
  }

  #failEverything(reason: Error): void {
    this.#closedBy = reason;
    clearInterval(this.#sweeper);
    const lost = (during: string): Error =>
      new OutcomeUnknownError(`The connection to libvirt was lost during ${during}: ${reason.message}`);
    for (const call of this.#pending.values()) call.reject(lost(call.procedure.name));
    this.#pending.clear();
    this.#stream?.fail(lost('a transfer'));
  }
}

function encodeArguments<Args extends unknown[]>(procedure: Procedure<Args, unknown>, args: Args): Buffer {
  try {
    return encode(procedure.args, args);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new LibvirtError(ErrorCode.invalidArgument, `${procedure.name}: ${error.message}`);
  }
}

/**
 * virtqemud reaches virtnetworkd and the others over one connection per client, which it never opens
 * again. Once that has ended, calls fail and events are missed until we reconnect. Only the text tells.
 */
function lostSecondaryDaemon(error: LibvirtError): boolean {
  return error.code === ErrorCode.internal && error.message === 'internal error: client socket is closed';
}
