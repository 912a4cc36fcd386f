import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { extname } from 'node:path';
import pageFiles from 'virtloop:page';
import { type Access, type Refusal, refusalOfMetrics, refusalOfPage } from './access.js';
import { Feed } from './feed.js';
import { Metrics } from './metrics/index.js';
import type { Monitor } from './monitor.js';

interface Route {
  refusal?: (access: Access, headers: IncomingMessage['headers']) => Refusal | undefined;
  answer(response: ServerResponse): void | Promise<void>;
}

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

export function createHandler(
  monitor: Monitor,
  access: Access,
  onError: (error: Error) => void,
): RequestListener {
  const routes = routesOf(monitor);
  const handle = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const route = routes.get(request.url?.split('?')[0] ?? '');
    if (!route) return say(response, 404, 'Not found');
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return say(response.setHeader('Allow', 'GET, HEAD'), 405, 'Nothing can be changed here');
    const refusal = route.refusal?.(access, request.headers);
    if (!refusal) return route.answer(response);
    // The browser then asks for the token itself, and it never appears in an address.
    if (refusal.status === 401) response.setHeader('WWW-Authenticate', 'Basic realm="virtloop"');
    say(response, refusal.status, refusal.message);
  };
  return (request, response) =>
    void handle(request, response).catch((error: Error) => {
      onError(error);
      if (response.headersSent) response.destroy();
      else say(response, 500, 'Failed. The log says why');
    });
}

function routesOf(monitor: Monitor): Map<string, Route> {
  const metrics = new Metrics(monitor);
  const feed = new Feed(monitor);
  const routes = new Map<string, Route>()
    .set('/healthz', { answer: (response) => say(response, 200, 'ok') })
    .set('/readyz', {
      answer(response) {
        const { ready, lines } = monitor.readiness();
        say(response, ready ? 200 : 503, ready ? 'ok' : 'not ready', ...lines);
      },
    })
    .set('/metrics', {
      refusal: refusalOfMetrics,
      answer: async (response) => send(response, 200, metrics.contentType, await metrics.scrape()),
    })
    .set('/events', { refusal: refusalOfPage, answer: (response) => stream(response, feed) });
  for (const [name, text] of Object.entries(pageFiles)) {
    routes.set(name === 'index.html' ? '/' : `/${name}`, {
      refusal: refusalOfPage,
      answer: (response) => send(response, 200, TYPES[extname(name)] ?? 'text/plain', text),
    });
  }
  return routes;
}

function stream(response: ServerResponse, feed: Feed): void {
  if (feed.full) {
    say(response, 503, 'Too many pages are open');
    return;
  }
  // nginx would otherwise hold the events back.
  response.writeHead(200, { ...HEADERS, 'Content-Type': 'text/event-stream', 'X-Accel-Buffering': 'no' });
  if (response.req.method === 'HEAD') response.end();
  else feed.add(response);
}

function say(response: ServerResponse, status: number, ...lines: string[]): void {
  send(response, status, 'text/plain; charset=utf-8', `${lines.join('\n')}\n`);
}

function send(response: ServerResponse, status: number, type: string, body: string): void {
  response.writeHead(status, { ...HEADERS, 'Content-Type': type }).end(body);
}
