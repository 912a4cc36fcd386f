import { writeFileSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ApiClient } from '../../../src/sources/kubernetes/client.ts';
import { loadConfig } from '../../../src/sources/kubernetes/config.ts';
import { serve } from '../../support/serve.ts';
import { scratchDirectory } from '../../support/virtloop.ts';

export type Answer = (response: ServerResponse, request: IncomingMessage) => unknown;

export const json =
  (body: object, code = 200): Answer =>
  (response) =>
    response.writeHead(code).end(`${JSON.stringify(body)}\n`);

export function writeKubeconfig(server: string, name = 'test') {
  const path = join(scratchDirectory(), 'config');
  const config = {
    'current-context': name,
    contexts: [{ name, context: { cluster: name } }],
    clusters: [{ name, cluster: { server, 'insecure-skip-tls-verify': true } }],
  };
  writeFileSync(path, JSON.stringify(config));
  return path;
}

/** A client of a server that gives these answers in turn, and then none. It has the faults that a real one rarely shows. */
export async function scripted(answers: Answer[]) {
  const { url, requests } = await serve((request, response) => void answers.shift()?.(response, request));
  const KUBECONFIG = writeKubeconfig(url);
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const queries = () =>
    requests.map((request) => Object.fromEntries(new URL(request.url!, url).searchParams));
  return { client: new ApiClient(() => loadConfig({ KUBECONFIG })), signal: stop.signal, queries };
}
