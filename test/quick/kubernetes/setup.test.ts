import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { clusterFiles } from '../../../scripts/generators/crds.ts';
import { ApiClient } from '../../../src/sources/kubernetes/client.ts';
import { loadConfig } from '../../../src/sources/kubernetes/config.ts';
import { serve } from '../../support/serve.ts';
import { scratchDirectory, virtloop } from '../../support/virtloop.ts';
import { json, writeKubeconfig } from './server.ts';

describe('the kubeconfig', () => {
  it('comes from the first file that says, as for kubectl', () => {
    const files = [
      '/no/such/file',
      writeKubeconfig('http://127.0.0.1:1'),
      writeKubeconfig('http://127.0.0.1:2', 'other'),
    ];
    expect(loadConfig({ KUBECONFIG: files.join(delimiter) }).getCurrentCluster()?.server).toBe(
      'http://127.0.0.1:1',
    );
  });

  it('is never replaced by a guess', () => {
    expect(() => loadConfig({ KUBECONFIG: '/no/such/file' })).toThrow('KUBECONFIG names no file');
  });

  it('never leads a running client to another cluster, when it is read again for a new token', async () => {
    const statuses = [401, 200, 401];
    const ours = await serve((request, response) => json({}, statuses.shift())(response, request));
    const other = await serve((request, response) => json({})(response, request));
    const [first, second] = [writeKubeconfig(ours.url), writeKubeconfig(other.url, 'other')];
    let files = [first];
    const client = new ApiClient(() => loadConfig({ KUBECONFIG: files.join(delimiter) }));
    const call = () => client.call({ path: '/api', signal: new AbortController().signal });

    // As after kubectl config use-context.
    files = [second, first];
    await call();
    files = [writeKubeconfig(other.url)];
    await expect(call()).rejects.toThrow(`no longer leads to ${ours.url}`);
    expect([ours.requests.length, other.requests.length]).toEqual([3, 0]);
  });

  it('is not quoted when it is broken', async () => {
    const KUBECONFIG = join(scratchDirectory(), 'config');
    writeFileSync(KUBECONFIG, 'users: [{user: {token: hush}\n');
    const { code, output } = await virtloop(['operator', '--connect', 'memory://'], { env: { KUBECONFIG } });
    expect([code, output]).toEqual([1, expect.stringContaining(`${KUBECONFIG} is not a usable kubeconfig`)]);
    expect(output).not.toContain('hush');
  });
});

it('has a description on every field of every CRD, and a short name for every kind', () => {
  const undescribed = (schema: any, path: string): string[] => [
    ...(schema.description ? [] : [path]),
    ...Object.entries((schema.items ?? schema).properties ?? {}).flatMap(([name, child]) =>
      undescribed(child, `${path}.${name}`),
    ),
  ];
  const definitions = clusterFiles().filter(([path]) => /^crds\/.*\.yaml$/.test(path));
  expect(definitions.length).toBeGreaterThan(5);
  for (const { spec } of definitions.map(([, text]) => parse(text))) {
    expect(undescribed(spec.versions[0].schema.openAPIV3Schema, spec.names.kind)).toEqual([
      `${spec.names.kind}.metadata`,
    ]);
    expect(spec.names.shortNames, spec.names.kind).toBeDefined();
  }
});
