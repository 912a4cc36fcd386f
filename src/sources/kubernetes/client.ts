import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { DEFAULT_NAMESPACE } from '../../api/manifest.js';
import { loadConfig } from './config.js';

const REQUEST_TIMEOUT = 30_000;
/** An idle connection may have died unseen, so none is kept for long. */
const POOL = { keepAlive: true, timeout: 5_000 };

/** The API server answered, and said no. */
export class ApiError extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(`${message} (${code})`);
  }
}

export function hasStatus(error: unknown, ...codes: number[]): boolean {
  return error instanceof ApiError && codes.includes(error.code);
}

export interface Call {
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH';
  path: string;
  query?: Record<string, string>;
  /** For PATCH, a JSON Patch. */
  body?: unknown;
  signal: AbortSignal;
  /** Milliseconds for the whole call, to the end of the answer. */
  timeout?: number;
}

/** The library finds the server and the credentials. Its own calls have no deadline and reuse no connection. */
export class ApiClient {
  #config: KubeConfig;
  readonly #agents = { http: new http.Agent(POOL), https: new https.Agent(POOL) };

  constructor(private readonly load: () => KubeConfig = loadConfig) {
    this.#config = load();
  }

  get server(): string {
    return (this.#config.getCurrentCluster()?.server ?? '').replace(/\/$/, '');
  }

  /** That of the pod, or of the kubeconfig's context. */
  get namespace(): string {
    return this.#config.getContextObject(this.#config.currentContext)?.namespace?.trim() || DEFAULT_NAMESPACE;
  }

  call<T>(call: Call): Promise<T> {
    return this.#exchange(call, async (response) => JSON.parse(await text(response)) as T);
  }

  /** For an answer of one JSON value to a line. */
  stream<T>(call: Call, onValue: (value: T) => void): Promise<void> {
    return this.#exchange(call, async (response) => {
      let partial = '';
      for await (const piece of response.setEncoding('utf8')) {
        const lines = (piece as string).split('\n');
        lines[0] = partial + lines[0];
        partial = lines.pop() as string;
        for (const line of lines) onValue(JSON.parse(line) as T);
      }
    });
  }

  close(): void {
    for (const agent of Object.values(this.#agents)) agent.destroy();
  }

  async #exchange<T>(call: Call, read: (response: IncomingMessage) => Promise<T>): Promise<T> {
    const { signal, timeout = REQUEST_TIMEOUT } = call;
    signal.throwIfAborted();
    // AbortSignal.any would leave a trace of every call on the long-lived signal.
    const ended = new AbortController();
    const abort = (): void => ended.abort(signal.reason);
    const silent = (): void => ended.abort(new Error(`no answer from the API server in ${timeout / 1000}s`));
    const timer = setTimeout(silent, timeout);
    signal.addEventListener('abort', abort);
    try {
      return await read(await this.#respond(call, ended.signal));
    } catch (error) {
      ended.signal.throwIfAborted();
      // The parser's message quotes the answer, which may be a Secret.
      throw error instanceof SyntaxError ? new Error('the API server sent broken JSON') : error;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
    }
  }

  async #respond(call: Call, signal: AbortSignal): Promise<IncomingMessage> {
    let response = await this.#send(call, signal);
    if (response.statusCode === 401) {
      // The token may have been replaced since it was read.
      response.destroy();
      this.#reload();
      response = await this.#send(call, signal);
    }
    const code = response.statusCode ?? 0;
    if (code >= 300) throw new ApiError(code, explanation(await text(response)));
    return response;
  }

  /** Whatever context is current by now, another cluster's objects must not reach these hosts. */
  #reload(): void {
    const config = this.load();
    config.setCurrentContext(this.#config.currentContext);
    if (config.getCurrentCluster()?.server !== this.#config.getCurrentCluster()?.server)
      throw new Error(
        `the kubeconfig no longer leads to ${this.server}. To change clusters, restart virtloop`,
      );
    this.#config = config;
  }

  #send({ method = 'GET', path, query, body }: Call, signal: AbortSignal): Promise<IncomingMessage> {
    const url = new URL(`${this.server}${path}`);
    url.search = new URLSearchParams(query).toString();
    const type = method === 'PATCH' ? 'application/json-patch+json' : 'application/json';
    const headers = { Accept: 'application/json', 'Content-Type': type, 'User-Agent': 'virtloop' };
    const options: RequestOptions = { method, headers, signal };
    const scheme = url.protocol === 'https:' ? 'https' : 'http';
    return new Promise((resolve, reject) => {
      // A credential plugin can hang too.
      signal.addEventListener('abort', () => reject(signal.reason));
      const request = (): void => {
        if (!this.#config.getCurrentCluster()?.proxyUrl) options.agent = this.#agents[scheme];
        const outgoing = { http, https }[scheme].request(url, options, resolve).on('error', reject);
        outgoing.end(body === undefined ? undefined : JSON.stringify(body));
      };
      this.#config.applyToHTTPSOptions(options).then(request).catch(reject);
    });
  }
}

function explanation(body: string): string {
  try {
    return String((JSON.parse(body) as { message?: string }).message ?? 'refused');
  } catch {
    return body.trim().slice(0, 200) || 'refused';
  }
}
