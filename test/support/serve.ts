import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener } from 'node:http';
import { createServer as createSecureServer, type ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';

/** A web server on loopback, for the length of one test. */
export async function serve(handler: RequestListener, tls?: ServerOptions) {
  const requests: IncomingMessage[] = [];
  const server = tls ? createSecureServer(tls, handler) : createServer(handler);
  server.on('request', (request) => requests.push(request)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, requests, server };
}
