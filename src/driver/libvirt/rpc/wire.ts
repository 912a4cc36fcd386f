import type { Duplex } from 'node:stream';
import { encodeFrame, type Frame, FrameSplitter, FrameType, Program, Status } from './frames.js';

const PING = 1;
const PONG = 2;
const PINGS_BEFORE_GIVING_UP = 5;

export interface WireHandlers {
  /** Throwing closes the wire. */
  onFrame(frame: Frame): void;
  /** Called once. */
  onClose(reason: Error): void;
}

/** Frames over a byte stream, with batched writes and libvirt's keepalive. */
export class Wire {
  readonly #keepalive: NodeJS.Timeout;
  /** libvirtd leaves the second frame of a TLS record unread until more bytes come, so each gets its own. */
  readonly #isEncrypted: boolean;
  /** Keepalive intervals with no sign of life. Counting them, not time, forgives a stall of our own. */
  #silence = 0;
  /** Frames that are not written yet, in order. A flush is due whenever there are any. */
  #outbox: Buffer[] = [];
  #blockedWriters: (() => void)[] = [];
  #closed = false;

  constructor(
    private readonly socket: Duplex,
    keepaliveMs: number,
    private readonly handlers: WireHandlers,
  ) {
    this.#isEncrypted = 'encrypted' in socket;
    // Node would join the writes that wait.
    if (this.#isEncrypted) Object.assign(socket, { _writev: undefined });
    const splitter = new FrameSplitter();
    socket.on('data', (piece: Buffer) => {
      this.#silence = 0;
      try {
        splitter.push(piece, (frame) => this.#receive(frame));
      } catch (error) {
        this.close(error as Error);
      }
    });
    socket.on('error', (error) => this.close(error));
    for (const ending of ['end', 'close'])
      socket.on(ending, () => this.close(new Error('the daemon hung up')));
    socket.on('drain', () => this.#releaseWriters());
    socket.resume();
    this.#keepalive = setInterval(() => this.#checkLife(), keepaliveMs).unref();
  }

  /** Frames sent in one turn of the event loop share one write. */
  send(frame: Buffer): void {
    if (this.#outbox.push(frame) === 1) process.nextTick(() => this.#flush());
  }

  /** Resolves once there is room for more, or the wire has closed. */
  async sendPaced(frame: Buffer): Promise<void> {
    this.#outbox.push(frame);
    this.#flush();
    if (this.#closed || !this.socket.writableNeedDrain) return;
    await new Promise<void>((resolve) => this.#blockedWriters.push(resolve));
    this.#silence = 0;
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  close(reason: Error): void {
    if (this.#closed) return;
    this.#closed = true;
    clearInterval(this.#keepalive);
    this.socket.destroy();
    this.handlers.onClose(reason);
    this.#releaseWriters();
  }

  #flush(): void {
    const frames = this.#outbox;
    this.#outbox = [];
    if (frames.length === 0 || this.#closed) return;
    if (this.#isEncrypted) for (const frame of frames) this.socket.write(frame);
    else this.socket.write(frames.length === 1 ? frames[0] : Buffer.concat(frames));
  }

  #releaseWriters(): void {
    for (const release of this.#blockedWriters.splice(0)) release();
  }

  #receive(frame: Frame): void {
    if (this.#closed) return;
    if (frame.program === Program.remote) this.handlers.onFrame(frame);
    else if (frame.program === Program.keepalive && frame.procedure === PING) this.#signal(PONG);
  }

  #checkLife(): void {
    // While we do not read we can hear nothing, but our pings still tell the daemon that we are here.
    if (!this.socket.isPaused() && ++this.#silence > PINGS_BEFORE_GIVING_UP) {
      this.close(new Error('the daemon stopped answering keepalive pings'));
    } else {
      this.#signal(PING);
    }
  }

  #signal(procedure: number): void {
    this.send(
      encodeFrame({
        program: Program.keepalive,
        procedure,
        type: FrameType.event,
        serial: 0,
        status: Status.ok,
      }),
    );
  }
}
