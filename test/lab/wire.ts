import { once } from 'node:events';
import { createConnection, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { LabHost } from './host.ts';

/**
 * The procedures that only read, by their numbers in libvirt's remote_protocol.x, and not by what the
 * driver believes of them. Any other counts as a change, a pool refresh included.
 */
const READING = new Set([
  ...[1, 2, 3, 4, 6, 7, 59, 60, 66, 70, 102, 157, 340, 342, 360, 361, 393], // connection and host
  ...[114, 115, 117, 285], // node devices
  ...[313, 316, 368, 374, 380], // subscriptions
  ...[14, 15, 16, 23, 24, 150, 151, 159, 163, 183, 194, 201, 212, 265, 273, 298, 344, 353, 388], // domains
  ...[371, 418, 424], // guest agents
  ...[186, 189, 190, 191, 244, 271, 274, 275, 413], // snapshots and checkpoints
  ...[43, 44, 46, 47, 152, 153, 283, 341, 404, 405], // networks
  ...[175, 176, 177, 286, 397, 398, 401], // filters
  ...[84, 85, 86, 87, 88, 89, 154, 155, 281, 403], // pools
  ...[95, 96, 97, 98, 99, 100, 209, 282], // volumes
  ...[141, 143, 145, 147, 287], // secrets
]);
const REMOTE_PROGRAM = 0x20008086;
const [CALL, REPLY] = [0, 1];

const names = new Map<number, string>(
  Object.values(import.meta.glob('../../src/driver/libvirt/procedures/*.ts', { eager: true }))
    .flatMap((module: any) => Object.values(module))
    .flatMap((table: any) => Object.values(table ?? {}))
    .filter((row: any) => typeof row?.number === 'number')
    .map((row: any) => [row.number, row.name]),
);

/** A proxy in front of a lab host's socket. Give it to a `Project` in place of the host. */
export class Wire {
  /** Every call so far, such as `domain.xml`. */
  calls: string[] = [];
  /** Those of them that can change something. */
  changes: string[] = [];
  /** May change a call in place, before libvirt gets it. */
  rewrite?: (name: string, frame: Buffer) => void;
  readonly #sockets = new Set<Socket>();
  readonly #server = createServer((client) => this.#relay(client));
  #cut?: { remaining: number; matches: RegExp; done(name: string): void };
  #dead = false;
  readonly socket: string;

  constructor(readonly host: LabHost) {
    this.socket = join(host.dir, `wire-${Math.random().toString(36).slice(2, 8)}`);
  }

  /** A wire that closes when the test ends. */
  static async to(host: LabHost) {
    const wire = new Wire(host);
    await once(wire.#server.listen(wire.socket), 'listening');
    onTestFinished(() => wire.close());
    return wire;
  }

  get uri() {
    return `qemu+unix:///system?socket=${this.socket}`;
  }

  /** Forgets the calls so far, and mends a cut. */
  reset() {
    this.calls = [];
    this.changes = [];
    this.#cut = undefined;
    if (this.#dead) for (const socket of this.#sockets) socket.destroy();
    this.#dead = false;
  }

  /**
   * Lets `count` more changing calls through, of those whose names match. Nothing passes after the last,
   * not even its reply. Resolves with its name once libvirt has carried it out: kill the client then.
   */
  cutAfter(count: number, matches = /./): Promise<string> {
    return new Promise((done) => {
      this.#cut = { remaining: count, matches, done };
    });
  }

  close() {
    for (const socket of this.#sockets) socket.destroy();
    this.#server.close();
  }

  #relay(client: Socket) {
    const daemon = createConnection(this.host.socket);
    let last: { serial: number; done(): void } | undefined;
    for (const [socket, other] of [
      [client, daemon],
      [daemon, client],
    ]) {
      this.#sockets.add(socket);
      socket.on('error', () => {});
      socket.on('close', () => {
        this.#sockets.delete(socket);
        other.destroySoon();
      });
    }
    eachFrame(client, (frame, type, serial) => {
      if (this.#dead) return;
      const number = frame.readUInt32BE(12);
      const name = names.get(number) ?? `procedure ${number}`;
      if (type === CALL) this.rewrite?.(name, frame);
      forward(frame, client, daemon);
      if (type !== CALL) return;
      this.calls.push(name);
      if (READING.has(number)) return;
      this.changes.push(name);
      const cut = this.#cut;
      if (!cut?.matches.test(name) || --cut.remaining > 0) return;
      this.#dead = true;
      last = { serial, done: () => cut.done(name) };
    });
    eachFrame(daemon, (frame, type, serial) => {
      if (type === REPLY && serial === last?.serial) last.done();
      if (!this.#dead) forward(frame, daemon, client);
    });
  }
}

function forward(frame: Buffer, from: Socket, to: Socket) {
  if (to.write(frame) || from.isPaused()) return;
  from.pause();
  to.once('drain', () => from.resume());
}

/** `type` is undefined for a frame of another program, such as keepalive. */
function eachFrame(socket: Socket, use: (frame: Buffer, type: number | undefined, serial: number) => void) {
  let held = Buffer.alloc(0);
  socket.on('data', (piece) => {
    held = Buffer.concat([held, piece]);
    while (held.length >= 4 && held.length >= held.readUInt32BE(0)) {
      const frame = held.subarray(0, held.readUInt32BE(0));
      held = held.subarray(frame.length);
      const type = frame.readUInt32BE(4) === REMOTE_PROGRAM ? frame.readUInt32BE(16) : undefined;
      use(frame, type, frame.readUInt32BE(20));
    }
  });
}
