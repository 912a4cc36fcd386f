import http, { type Agent, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { checkServerIdentity } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { getProxyForUrl } from 'proxy-from-env';
import type { Bytes } from './bytes.js';
import { isExemptAddress } from './no-proxy.js';
import { publicUrl } from './url.js';

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const SILENCE_SECONDS = 60;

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

/** The connection lasts until `signal` is aborted. */
export async function download(address: string, options: DownloadOptions): Promise<Opened> {
  let url = new URL(address);
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    options.checkUrl?.(url);
    const response = await get(url, options.signal);
    const { statusCode = 0, headers } = response;
    if (statusCode === 200) {
      const length = headers['content-length'] === undefined ? undefined : Number(headers['content-length']);
      return {
        bytes: read(response, url),
        length,
        framed: length !== undefined || 'transfer-encoding' in headers,
      };
    }
    response.destroy();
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

/** The agent for the proxy that the environment names for this address, if any. */
function proxyAgent(url: URL): Agent | undefined {
  const proxy = getProxyForUrl(url.href);
  if (proxy === '' || isExemptAddress(url)) return undefined;
  if (!/^https?:/i.test(proxy) || !URL.canParse(proxy))
    throw new Error('the proxy in the environment must be an http:// or https:// address');
  // Most proxies tunnel only to port 443, so plain HTTP is asked of them directly.
  return url.protocol === 'https:' ? new HttpsProxyAgent(proxy) : new HttpProxyAgent(proxy);
}

async function get(url: URL, signal: AbortSignal): Promise<IncomingMessage> {
  const { get: request } = url.protocol === 'https:' ? https : http;
  const agent = proxyAgent(url);
  const options: https.RequestOptions = {
    agent: agent ?? false,
    signal,
    headers: { 'user-agent': 'virtloop' },
    // Through a tunnel, a server that is named by its IP address would be checked against "localhost".
    checkServerIdentity: (_, certificate) =>
      checkServerIdentity(url.hostname.replace(/^\[|\]$/g, ''), certificate),
  };
  const response = new Promise<IncomingMessage>((resolve, reject) => {
    request(url, options, resolve).on('error', reject);
  });
  try {
    return await unlessSilent(response);
  } catch (error) {
    signal.throwIfAborted();
    throw new Error(`cannot fetch ${publicUrl(url)}${agent ? ' through the proxy' : ''}: ${reasonOf(error)}`);
  }
}

async function* read(response: IncomingMessage, url: URL): Bytes {
  const chunks: AsyncIterator<Buffer> = response[Symbol.asyncIterator]();
  try {
    for (let next = await unlessSilent(chunks.next()); !next.done; next = await unlessSilent(chunks.next()))
      yield next.value;
  } catch (error) {
    throw new Error(`the download of ${publicUrl(url)} was cut off: ${reasonOf(error)}`);
  } finally {
    response.destroy();
  }
}

/** A socket's own timeout would also count the time in which a slow host keeps us from reading. */
function unlessSilent<T>(answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new Error(`no answer for ${SILENCE_SECONDS} seconds`)),
      SILENCE_SECONDS * 1000,
    );
    answer.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** The error for a name with several addresses has a code and no message. */
function reasonOf(error: unknown): string {
  const { message, code } = error as NodeJS.ErrnoException;
  return message || String(code);
}
