import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type NetConnectOpts, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A loopback proxy for one test, which can fall silent as a dead router does: nothing passes, and nothing closes. */
export async function startRelay(target: NetConnectOpts) {
  const sockets = new Set<Socket>();
  let silent = false;
  const server = createServer((near) => {
    sockets.add(near.on('error', () => {}));
    if (silent) return;
    const far = connect(target).on('error', () => near.destroy());
    sockets.add(far);
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return {
    port: (server.address() as AddressInfo).port,
    fallSilent() {
      silent = true;
      for (const socket of sockets) socket.unpipe();
    },
    /** New connections work again. The old ones stay dead. */
    recover() {
      silent = false;
    },
  };
}
