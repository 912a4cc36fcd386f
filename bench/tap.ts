import { once } from 'node:events';
import { createConnection, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { domainCalls } from '../src/driver/libvirt/procedures/domain.ts';
import { type Frame, FrameSplitter, FrameType, Program } from '../src/driver/libvirt/rpc/frames.ts';
import type { LabHost } from '../test/lab/host.ts';
import { until } from './measure.ts';

export const isEvent = ({ type }: Frame): boolean => type === FrameType.event;
export const isDefine = ({ type, procedure }: Frame): boolean =>
  type === FrameType.call && procedure === domainCalls.define.number;

/** A proxy in front of a lab host's socket, which tells when each message goes by. */
export class Tap {
  readonly listeners = new Set<(frame: Frame, at: number) => void>();
  /** When the latest message went by. Keepalive pings do not count. */
  lastAt = performance.now();
  readonly #server = createServer((client) => this.#relay(client));
  readonly #path: string;

  private constructor(private readonly host: LabHost) {
    this.#path = join(host.dir, 'tap');
  }

  static async use<T>(host: LabHost, work: (tap: Tap) => Promise<T>): Promise<T> {
    const tap = new Tap(host);
    await once(tap.#server.listen(tap.#path), 'listening');
    return work(tap).finally(() => tap.#server.close());
  }

  get uri(): string {
    return `qemu+unix:///system?socket=${this.#path}`;
  }

  /** When the next message of a sort that holds `text` goes by. */
  async next(isOfSort: (frame: Frame) => boolean, text: string): Promise<number> {
    let seenAt: number | undefined;
    const listener = (frame: Frame, at: number): void => {
      if (isOfSort(frame) && frame.body.includes(text)) seenAt ??= at;
    };
    this.listeners.add(listener);
    await until(`a message names ${text}`, () => seenAt !== undefined);
    this.listeners.delete(listener);
    return seenAt as number;
  }

  quietFor(milliseconds: number): Promise<void> {
    return until('the line is quiet', () => performance.now() - this.lastAt > milliseconds);
  }

  #relay(client: Socket): void {
    const daemon = createConnection(this.host.socket);
    for (const [from, to] of [
      [client, daemon],
      [daemon, client],
    ]) {
      const splitter = new FrameSplitter();
      from.on('error', () => {}).on('close', () => to.destroy());
      from.pipe(to);
      from.on('data', (piece) => splitter.push(piece, (frame) => this.#note(frame)));
    }
  }

  #note(frame: Frame): void {
    if (frame.program !== Program.remote) return;
    this.lastAt = performance.now();
    for (const listener of this.listeners) listener(frame, this.lastAt);
  }
}
