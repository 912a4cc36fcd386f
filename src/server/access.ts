import { createHash, timingSafeEqual } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { IncomingHttpHeaders } from 'node:http';
import { BlockList, isIP, isIPv6 } from 'node:net';

const TOKEN_VARIABLE = 'VIRTLOOP_PAGE_TOKEN';
export const PAGE_IS_OFF = `The page is off: on this address it needs a token, from ${TOKEN_VARIABLE} or --page-token-file`;

export interface Access {
  /** Whether only this machine can connect. */
  loopback: boolean;
  token: string | undefined;
}

export interface Refusal {
  status: number;
  message: string;
}

export async function readToken(file: string | undefined): Promise<string | undefined> {
  const inherited = process.env[TOKEN_VARIABLE] || undefined;
  // ssh and other child processes have no use for it.
  delete process.env[TOKEN_VARIABLE];
  const token = (file === undefined ? inherited : await readTokenFile(file))?.trim();
  if (token === undefined || /^[!-~]{16,}$/.test(token)) return token;
  throw new Error(
    `The token in ${file ?? TOKEN_VARIABLE} must be 16 or more ASCII characters, with no space. Make one with: openssl rand -hex 24`,
  );
}

function readTokenFile(file: string): Promise<string> {
  return readFile(file, 'utf8').catch((error: Error) => {
    throw new Error(`Cannot read --page-token-file: ${error.message}`);
  });
}

export function isLoopback(address: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return loopback.check(address, isIPv6(address) ? 'ipv6' : 'ipv4');
}

export function refusalOfPage(access: Access, headers: IncomingHttpHeaders): Refusal | undefined {
  if (access.token === undefined)
    return access.loopback ? refusalOfName(headers) : { status: 403, message: PAGE_IS_OFF };
  if (presents(access.token, headers)) return undefined;
  return { status: 401, message: 'Give the token as a bearer token, or as the password of any user' };
}

export function refusalOfMetrics(
  { loopback, token }: Access,
  headers: IncomingHttpHeaders,
): Refusal | undefined {
  return loopback && !(token && presents(token, headers)) ? refusalOfName(headers) : undefined;
}

/** A web site can point a name of its own at loopback (DNS rebinding), but its requests then carry that name. */
function refusalOfName({ host = '' }: IncomingHttpHeaders): Refusal | undefined {
  const name = host.replace(/:\d*$/, '').replace(/^\[(.*)\]$/, '$1');
  if (isIP(name) || name.toLowerCase() === 'localhost') return undefined;
  return { status: 403, message: 'Ask for localhost or an IP address. Any other name needs a token' };
}

function presents(token: string, { authorization = '' }: IncomingHttpHeaders): boolean {
  const [, scheme = '', value = ''] = /^(bearer|basic) +(\S+)$/i.exec(authorization) ?? [];
  const basic = scheme.toLowerCase() === 'basic';
  const given = basic
    ? Buffer.from(value, 'base64')
        .toString()
        .replace(/^[^:]*:/, '')
    : value;
  // Digests are of one length, so the time of the comparison tells nothing.
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(token));
}
