import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { printYaml } from '../../../src/sources/directory/print.ts';
import { readEveryday } from '../../../src/sources/directory/shortcut.ts';
import { parseTree } from '../../../src/sources/directory/syntax.ts';
import { valuesOf } from '../../../src/sources/directory/values.ts';
import { domain, manifestsOf, writeTree } from '../../quick/source/load.ts';
import { run } from '../../support/process.ts';
import { virtloop } from '../../support/virtloop.ts';

// These commands need no cluster, but some builds of kubectl ask one for its version first.
const noCluster = createServer((_, response) => response.writeHead(404).end());
let home: string;

beforeAll(async () => {
  await once(noCluster.listen(0, '127.0.0.1'), 'listening');
  const server = `http://127.0.0.1:${(noCluster.address() as any).port}`;
  const config = {
    clusters: [{ name: 'none', cluster: { server } }],
    contexts: [{ name: 'none', context: { cluster: 'none' } }],
    'current-context': 'none',
  };
  home = writeTree({ config: JSON.stringify(config) });
});
afterAll(() => void noCluster.close());

const kubectl = (args: string[], input?: string) =>
  run('kubectl', args, { input, env: { HOME: home, KUBECONFIG: join(home, 'config') } });

/** The spec that kubectl would send to a cluster. */
async function sentByKubectl(text: string) {
  return JSON.parse(
    await kubectl(['patch', '--local', '-f', '-', '--type=merge', '-p', '{}', '-o', 'json'], text),
  ).spec;
}

const HEAD = { apiVersion: 'example.org/v1', kind: 'Sample', metadata: { name: 'a' } };
const WORDS =
  'y N yes Off oN TRUE tRue null Null ~ 0640 08 0o17 0x1f 0X1F -0b11 1_000 1e3 1. .5 ._5 12:30 2024-01-02 52:54:00:12:34:56 1.2.3 1e999'.split(
    ' ',
  );
const numberLike = fc.string({ unit: fc.constantFrom(...'001179_.xXobeE+-f'), minLength: 1, maxLength: 5 });
const SCALARS = [...new Set([...WORDS, ...fc.sample(numberLike, { seed: 7, numRuns: 6000 })])].filter(
  (word) => word !== '-',
);
const asJson = (value: unknown) => JSON.parse(JSON.stringify(value));

describe('beside the real kubectl', () => {
  it('reads each of thousands of bare scalars the same', async () => {
    const text = `${printYaml([HEAD])}spec:\n${SCALARS.map((word) => `  "k${word}": ${word}\n`).join('')}`;
    expect(asJson(valuesOf(parseTree(text))).spec).toEqual(asJson(await sentByKubectl(text)));
  });

  it.each([
    'a: |\n    one\n      two\n\n  b: |-\n    three\n  c: "\\u00e9\\n"',
    'a: |+\n    one\n\n  b: >\n    two\n    three\n  c: four\n    five',
    'a: &a {p: 1, q: 2}\n  b: &b {p: 3, r: 4}\n  c: {<<: [*a, *b], q: 5}',
    'on: 1\n  0x10: 2\n  "no": 3',
    "a: !!str 12\n  b: !!int \"12\"\n  c: !!binary aGk=\n  d: 'it''s'",
    'a: [b c, d:e, http://f/g#h]\n  i: j#k # l',
  ])('reads %j the same', async (body) => {
    const text = `${printYaml([HEAD])}spec:\n  ${body}\n`;
    expect(((readEveryday(text) ?? valuesOf(parseTree(text))) as any).spec).toEqual(
      await sentByKubectl(text),
    );
  });

  it('prints text that kubectl reads as that text', async () => {
    const odd = fc.sample(
      fc.string({ unit: fc.constantFrom(...' \n\t:#-"\'a\u0085\u2028\u00a0é'), maxLength: 5 }),
      { seed: 7, numRuns: 2000 },
    );
    const spec = { values: [...SCALARS, ...odd, '<<', '=', '2024-01-02T03:04:05Z'] };
    expect(await sentByKubectl(printYaml([{ ...HEAD, spec }]))).toEqual(spec);
  });

  it('applies what kubectl kustomize prints, from standard input', async () => {
    const root = writeTree({
      'kustomization.yaml':
        'namespace: team\nnamePrefix: x-\nresources: [a.yaml]\nsecretGenerator: [{name: s, literals: [k=v]}]',
      'a.yaml': `${domain('web', 'title: "0640"')}---\napiVersion: v1\nkind: Namespace\nmetadata: {name: team}\n`,
    });
    const input = await kubectl(['kustomize', root]);
    expect(await manifestsOf(input)).toMatchObject([
      { metadata: { name: 'x-web', namespace: 'team' }, spec: { title: '0640' } },
    ]);
    const { code, output } = await virtloop(['apply', '-', '--connect', 'memory://'], { input });
    expect([code, output]).toEqual([0, expect.stringContaining('Domain/team/x-web: create')]);
  });
});
