import { once } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import { cannotConnect, type Target } from '../uri.js';
import { reasonOf, type Transport } from './transport.js';

const TCP_PORT = 16509;

export const tcp: Transport = async (target, _credentials, signal) => ({
  socket: await openTcp(target, TCP_PORT, signal),
});

export async function openTcp(target: Target, defaultPort: number, signal: AbortSignal): Promise<Socket> {
  const port = target.port ?? defaultPort;
  const socket = createConnection({ host: target.host ?? 'localhost', port, noDelay: true });
  try {
    await once(socket, 'connect', { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw cannotConnect(
      target,
      reasonOf(error),
      `Check the host's name, and that libvirt listens on port ${port} there`,
    );
  }
}
