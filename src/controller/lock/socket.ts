/** The lock's local half: an abstract socket, which the kernel frees however its process ends. */
import { once } from 'node:events';
import { connect, createServer, type Server } from 'node:net';
import { decodeHolder, encodeHolder, type Holder } from './holder.js';

const ANSWER_TIMEOUT = 2_000;

const addressOf = (name: string): string => `\0virtloop-${name}`;

/** Undefined if the name is taken. Throws where the system has no such sockets. */
export async function listenAs(holder: Holder): Promise<Server | undefined> {
  const server = createServer((socket) =>
    socket.on('error', () => undefined).end(encodeHolder(holder), () => socket.destroy()),
  );
  try {
    await once(server.listen(addressOf(holder.socket)), 'listening');
    return server.unref();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return undefined;
    throw error;
  }
}

/** Undefined if nobody has the name. A process that is stopped or busy still has it. */
export function listenerOn(name: string): Promise<Holder | undefined> {
  return new Promise((resolve) => {
    const socket = connect(addressOf(name)).setEncoding('utf8').setTimeout(ANSWER_TIMEOUT);
    const finish = (holder: Holder | undefined): void => {
      socket.destroy();
      resolve(holder);
    };
    socket.on('data', (answer: string) => finish(decodeHolder(answer)));
    socket.on('timeout', () => finish(decodeHolder('')));
    socket.on('error', ({ code }: NodeJS.ErrnoException) =>
      finish(code === 'EAGAIN' ? decodeHolder('') : undefined),
    );
    socket.on('close', () => finish(undefined));
  });
}
