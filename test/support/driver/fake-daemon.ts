import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import type { ConnectOptions } from '../../../src/driver/driver.ts';
import {
  encodeFrame,
  type Frame,
  FrameSplitter,
  FrameType,
  Program,
  Status,
} from '../../../src/driver/libvirt/rpc/frames.ts';
import { encode, int, optional, string, tuple } from '../../../src/driver/libvirt/rpc/xdr.ts';

export interface Request extends Frame {
  socket: Socket;
  reply(body?: Uint8Array): void;
  refuse(code: number, message: string): void;
}

export function temporaryDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'driver-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export async function connectForTest(uri: string, options?: ConnectOptions) {
  const driver = await connect(uri, options);
  onTestFinished(() => driver.close());
  return driver;
}

export const eventFrame = (procedure: number, body?: Uint8Array, program: number = Program.remote) =>
  encodeFrame({ program, procedure, type: FrameType.event, serial: 0, status: Status.ok }, body);

/** A peer for what a real daemon cannot be made to do. Calls with no handler get a zero, which suits the handshake. */
export async function fakeDaemon(path = join(temporaryDirectory(), 'sock')) {
  const handlers: Record<number, (request: Request) => void> = {};
  const frames: Frame[] = [];
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    const splitter = new FrameSplitter();
    socket.on('data', (piece) =>
      splitter.push(piece, (frame) => {
        frames.push(frame);
        if (frame.type !== FrameType.call) return;
        const send = (status: number, body?: Uint8Array) =>
          void socket.write(encodeFrame({ ...frame, type: FrameType.reply, status }, body));
        const request: Request = {
          ...frame,
          socket,
          reply: (body) => send(Status.ok, body),
          refuse: (code, message) =>
            send(Status.error, encode(tuple(int, int, optional(string)), [code, 0, message])),
        };
        if (handlers[frame.procedure]) handlers[frame.procedure](request);
        else request.reply(encode(int, 0));
      }),
    );
  });
  mkdirSync(dirname(path), { recursive: true });
  await once(server.listen(path), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const calls = (procedure: number) =>
    frames.filter((frame) => frame.type === FrameType.call && frame.procedure === procedure);
  return { path, uri: `qemu+unix:///system?socket=${path}`, handlers, frames, sockets, calls };
}
