import { once } from 'node:events';
import { type RequestOptions, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import { eventually } from './eventually.ts';

export const LISTEN = ['--listen', '127.0.0.1:0'];

/** A client of a process that was started with `--listen`. */
export async function listenerOf(running: { logs(): any[]; seen: { output: string } }) {
  const address = await eventually(() => {
    const line = running.logs().find((entry) => entry.address);
    expect(line, running.seen.output).toBeDefined();
    return line.address;
  });
  const url = `http://${address}`;
  const open = async (path: string, options: RequestOptions = {}) =>
    (await once(request(url + path, { agent: false, ...options }).end(), 'response'))[0];
  const get = async (path: string, options?: RequestOptions) => {
    const response = await open(path, options);
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  };
  /** Each value by its series, such as `virtloop_host_up{host="default"}`. */
  const metrics = async (): Promise<Record<string, number>> => {
    const lines = (await get('/metrics')).body.matchAll(/^(\w.*) (\S+)$/gm);
    return Object.fromEntries([...lines].map(([, series, value]) => [series, Number(value)]));
  };
  /** Waits for /readyz to answer with this status and line. */
  const readiness = (status: number, line = '') =>
    eventually(async () =>
      expect(await get('/readyz')).toMatchObject({ status, body: expect.stringContaining(line) }),
    );
  return { address, url, open, get, metrics, readiness };
}
