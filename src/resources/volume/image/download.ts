import { setMaxListeners } from 'node:events';
import { unescape as decode } from 'node:querystring';
import type { Dispatcher } from 'undici';
import type { Bytes } from './bytes.js';

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const SILENCE_TIMEOUT = 60_000;

export interface DownloadOptions {
  signal: AbortSignal;
  /** Called before each request, redirects too. It throws to refuse the address. */
  checkUrl?: ((url: URL) => void) | undefined;
  /** Whether a checksum will vouch for the content, however it came. */
  checked: boolean;
}

export interface Opened {
  bytes: Bytes;
  length: number | undefined;
  /** Whether an early end would show as an error. */
  framed: boolean;
}

/** Without the password and the query, which may hold a token. */
export function publicUrl(address: string | URL): string {
  const { origin, pathname } = new URL(address);
  return origin + pathname;
}

/** The connection lasts until `signal` is aborted. */
export async function download(address: string, options: DownloadOptions): Promise<Opened> {
  let url = new URL(address);
  setMaxListeners(2 * MAX_REDIRECTS, options.signal);
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    options.checkUrl?.(url);
    const { statusCode, headers, body } = await get(url, options.signal);
    // Whatever is left unread fails when the connection is closed.
    body.on('error', () => {});
    if (statusCode === 200) {
      const length = headers['content-length'] === undefined ? undefined : Number(headers['content-length']);
      return {
        bytes: read(body, url),
        length,
        framed: length !== undefined || 'transfer-encoding' in headers,
      };
    }
    if (!REDIRECTS.includes(statusCode) || typeof headers.location !== 'string')
      throw new Error(`${publicUrl(url)} answered with status ${statusCode}`);
    url = redirected(url, headers.location, options.checked);
  }
  throw new Error(`${publicUrl(address)} redirects more than ${MAX_REDIRECTS} times`);
}

function redirected(from: URL, location: string, checked: boolean): URL {
  const to = URL.canParse(location, from.href) ? new URL(location, from) : undefined;
  if (!to || !/^https?:$/.test(to.protocol))
    throw new Error(`${publicUrl(from)} redirects to something other than HTTP`);
  if (from.protocol === 'https:' && to.protocol === 'http:' && !checked)
    throw new Error(`${publicUrl(from)} redirects to plain HTTP, which needs source.sha256`);
  if (to.origin === from.origin && to.username === '')
    Object.assign(to, { username: from.username, password: from.password });
  return to;
}

async function get(url: URL, signal: AbortSignal): Promise<Dispatcher.ResponseData> {
  const [{ default: undici }, { default: proxies }] = await Promise.all([
    import('undici'),
    import('proxy-from-env'),
  ]);
  signal.throwIfAborted();
  const proxy = proxies.getProxyForUrl(url.href);
  // Most proxies tunnel only to port 443, so plain HTTP is asked of them directly.
  const agent = proxy ? new undici.ProxyAgent({ uri: proxy, proxyTunnel: false }) : new undici.Agent();
  signal.addEventListener('abort', () => void agent.destroy(), { once: true });
  const login = Buffer.from(decode(`${url.username}:${url.password}`)).toString('base64');
  try {
    return await agent.request({
      method: 'GET',
      origin: url.origin,
      path: url.pathname + url.search,
      headers: { 'user-agent': 'virtloop', ...(url.username && { authorization: `Basic ${login}` }) },
      headersTimeout: SILENCE_TIMEOUT,
      bodyTimeout: SILENCE_TIMEOUT,
    });
  } catch (error) {
    signal.throwIfAborted();
    throw new Error(`cannot fetch ${publicUrl(url)}${proxy && ' through the proxy'}: ${reasonOf(error)}`);
  }
}

async function* read(body: Bytes, url: URL): Bytes {
  try {
    yield* body;
  } catch (error) {
    throw new Error(`the download of ${publicUrl(url)} was cut off: ${reasonOf(error)}`);
  }
}

/** The error for a name with several addresses has a code and no message. */
function reasonOf(error: unknown): string {
  const { message, code } = error as NodeJS.ErrnoException;
  return message || String(code);
}
