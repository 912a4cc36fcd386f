import { once } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import type { ObjectRef } from '../src/driver/driver.ts';
import { domainCalls } from '../src/driver/libvirt/procedures/domain.ts';
import { hostCalls } from '../src/driver/libvirt/procedures/host.ts';
import {
  encodeFrame,
  type Frame,
  FrameSplitter,
  FrameType,
  Program,
  Status,
} from '../src/driver/libvirt/rpc/frames.ts';
import { decodeError, type Procedure } from '../src/driver/libvirt/rpc/procedure.ts';
import { decode, encode } from '../src/driver/libvirt/rpc/xdr.ts';

/** The least that a client can do: one connection, every call sent at once, and no look at the XML. */
export class BareClient {
  readonly #pending = new Map<number, (reply: Frame) => void>();
  #serial = 0;

  private constructor(private readonly socket: Socket) {
    const splitter = new FrameSplitter();
    socket.on('data', (piece) => splitter.push(piece, (frame) => this.#pending.get(frame.serial)?.(frame)));
  }

  static async use<T>(path: string, work: (client: BareClient) => Promise<T>): Promise<T> {
    const socket = createConnection(path);
    try {
      await once(socket, 'connect');
      const client = new BareClient(socket);
      await client.#call(hostCalls.open, 'qemu:///system', 0);
      return await work(client);
    } finally {
      socket.destroy();
    }
  }

  list(): Promise<ObjectRef[]> {
    return this.#call(domainCalls.list, true, 0);
  }

  define(xml: string): Promise<ObjectRef> {
    return this.#call(domainCalls.define, xml, 0);
  }

  xml(ref: ObjectRef): Promise<string> {
    return this.#call(domainCalls.xml, ref, 0);
  }

  undefine(ref: ObjectRef): Promise<void> {
    return this.#call(domainCalls.undefine, ref, 0);
  }

  async #call<Args extends unknown[], Result>(
    procedure: Procedure<Args, Result>,
    ...args: NoInfer<Args>
  ): Promise<Result> {
    const serial = ++this.#serial;
    const header = {
      program: Program.remote,
      procedure: procedure.number,
      type: FrameType.call,
      serial,
      status: Status.ok,
    };
    this.socket.write(encodeFrame(header, encode(procedure.args, args)));
    const { status, body } = await new Promise<Frame>((resolve) => this.#pending.set(serial, resolve));
    this.#pending.delete(serial);
    if (status !== Status.ok) throw decodeError(body);
    return decode(procedure.result, body);
  }
}
