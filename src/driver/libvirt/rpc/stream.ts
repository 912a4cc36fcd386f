import { Readable } from 'node:stream';
import { encodeFrame, type Frame, FrameType, type Header, Status } from './frames.js';
import { decodeError } from './procedure.js';
import type { Wire } from './wire.js';
import { encode, hyper, tuple, uint } from './xdr.js';

/** The most that every version of libvirt takes in one packet. */
const PACKET_BYTES = 262_120;
const hole = tuple(hyper, uint);

/** A libvirt stream. It has no flow control of its own, so it must be alone on its wire. */
export class RemoteStream {
  readonly #incoming: Readable;
  /** Resolves when the daemon has confirmed the end of the stream, or it has failed. */
  readonly #settled: Promise<void>;
  #settle: () => void = () => {};
  /** The daemon has confirmed the end, or we have hung up. No later error counts as a failure. */
  #confirmed = false;
  /** Nothing more is added to `#incoming`. */
  #ended = false;
  /** The first error. Once it is set, nothing more is sent. */
  #failure: Error | undefined;

  constructor(
    private readonly wire: Wire,
    private readonly header: Header,
    private readonly finishDeadlineMs: number,
  ) {
    this.#incoming = new Readable({ highWaterMark: 4 * PACKET_BYTES, read: () => wire.resume() });
    this.#settled = new Promise((resolve) => {
      this.#settle = resolve;
    });
  }

  /** What arrived before a failure is still given out. */
  async *read(): AsyncGenerator<Uint8Array> {
    yield* this.#incoming;
    this.#throwIfFailed();
  }

  async write(data: Uint8Array): Promise<void> {
    for (let at = 0; at < data.length; at += PACKET_BYTES) {
      await this.#send(FrameType.stream, Status.more, data.subarray(at, at + PACKET_BYTES));
    }
  }

  async skip(bytes: number): Promise<void> {
    if (bytes > 0) await this.#send(FrameType.hole, Status.more, encode(hole, [bytes, 0]));
  }

  /** Resolves once the daemon has confirmed the end. */
  finish(): Promise<void> {
    return this.#conclude(Status.ok);
  }

  /** Resolves once the daemon has let go of the other end. Never rejects. */
  async abort(): Promise<void> {
    await this.#conclude(Status.error).catch(() => {});
  }

  /** Hangs up, which the daemon takes as an abort if the stream was not finished. */
  close(): void {
    this.#confirmed = true;
    this.#endIncoming();
    this.wire.close(new Error('it was closed'));
  }

  receive(frame: Frame): void {
    if (frame.serial !== this.header.serial) return;
    if (frame.status === Status.error) {
      this.fail(decodeError(frame.body));
    } else if (frame.status === Status.ok) {
      this.#confirmed = true;
      this.#endIncoming();
      this.#settle();
    } else if (frame.body.length === 0) {
      this.#endIncoming();
    } else if (frame.type === FrameType.stream && !this.#ended && !this.#incoming.push(frame.body)) {
      this.wire.pause();
    }
  }

  fail(error: Error): void {
    if (!this.#confirmed) this.#failure ??= error;
    this.#endIncoming();
    this.#settle();
  }

  async #conclude(status: number): Promise<void> {
    const overdue = (): void => this.wire.close(new Error('the daemon did not confirm its end'));
    const timer = setTimeout(overdue, this.finishDeadlineMs);
    try {
      await this.#send(FrameType.stream, status);
      await this.#settled;
      this.#throwIfFailed();
    } finally {
      clearTimeout(timer);
    }
  }

  #send(type: number, status: number, body?: Uint8Array): Promise<void> {
    this.#throwIfFailed();
    return this.wire.sendPaced(encodeFrame({ ...this.header, type, status }, body));
  }

  #endIncoming(): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#incoming.push(null);
    this.wire.resume();
  }

  #throwIfFailed(): void {
    if (this.#failure) throw this.#failure;
  }
}
