// server/ is the HTTP server behind `--listen`. It only shows what is going on: no request changes a host.
// monitor.ts follows the engine, routes.ts answers requests, and access.ts decides who may ask. metrics/ is
// what Prometheus scrapes, and page/ is the status page, which feed.ts keeps up to date.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { Logger } from 'pino';
import { isLoopback, PAGE_IS_OFF, readToken } from './access.js';
import { Monitor, type Subject } from './monitor.js';
import { createHandler } from './routes.js';

/** However many connect, the process keeps file descriptors for its hosts. */
const MOST_CONNECTIONS = 512;

export interface ServerOptions {
  host: string;
  port: number;
  tokenFile: string | undefined;
  subject: Subject;
  log: Logger;
}

/** Serves probes, metrics and the page for as long as the process has other work. It never keeps it alive. */
export async function serve({ host, port, tokenFile, subject, log }: ServerOptions): Promise<Monitor> {
  const token = await readToken(tokenFile);
  const server = createServer({ headersTimeout: 10_000, requestTimeout: 10_000 });
  server.maxConnections = MOST_CONNECTIONS;
  await once(server.listen(port, host), 'listening').catch((error: Error) => {
    throw new Error(`Cannot listen on ${joined(host, port)}: ${error.message}`);
  });
  // What counts is the address that a name came to.
  const bound = server.address() as AddressInfo;
  const loopback = isLoopback(bound.address);
  const monitor = new Monitor(subject);
  const onError = (error: Error): void => log.error(`The HTTP server: ${error.message}`);
  server
    .on('request', createHandler(monitor, { loopback, token }, onError))
    .on('connection', (socket) => socket.unref())
    .on('error', onError)
    .unref();
  const address = joined(bound.address, bound.port);
  const page = token ? 'token' : loopback ? 'open' : 'off';
  const note = { open: '', token: '. The page needs its token', off: `. ${PAGE_IS_OFF}` }[page];
  log.info({ address, page }, `Listening on http://${address}${note}`);
  return monitor;
}

function joined(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
