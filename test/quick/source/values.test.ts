import { inspect } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { readValue } from '../../../src/resources/shared/value-from.ts';
import { printYaml } from '../../../src/sources/directory/print.ts';
import { watchDirectory } from '../../../src/sources/directory/watch.ts';
import { eventually } from '../../support/eventually.ts';
import { domain, manifestsOf, problemsOf, writeTree } from './load.ts';

const store = (kind: string, body: string, metadata = '') =>
  `apiVersion: v1\nkind: ${kind}\nmetadata: {name: s${metadata}}\n${body}\n`;
const reader = (ref = 'secretKeyRef', name = 'web') =>
  domain(name, `cloudInit: {userDataFrom: {${ref}: {name: s, key: k}}}`);
const userDataOf = (manifest: any) => readValue(manifest, manifest.spec.cloudInit.userDataFrom);

describe('Secrets and ConfigMaps', () => {
  it.each([
    ['Secret', 'stringData: {k: é}', 'c3a9'],
    ['Secret', 'type: Opaque\ndata: {k: /wA=}', 'ff00'],
    ['Secret', 'data:\n  k: |\n    /w\n    A=', 'ff00'],
    ['Secret', 'stringData: {k: a}\ndata: {k: /wA=}', '61'],
    ['ConfigMap', 'data: {k: é}', 'c3a9'],
    ['ConfigMap', 'immutable: true\nbinaryData: {k: /wA=}', 'ff00'],
  ])('reads a %s with %j', async (kind, body, hex) => {
    const manifests = await manifestsOf(
      `${reader(kind === 'Secret' ? 'secretKeyRef' : 'configMapKeyRef')}---\n${store(kind, body)}`,
    );
    expect(manifests.map((manifest) => userDataOf(manifest).toString('hex'))).toEqual([hex]);
  });

  it.each([
    [
      store('Secret', 'stringData: {k: a}', ', namespace: other'),
      'waiting for Secret/s, which is missing or invalid',
    ],
    [store('Secret', 'data: {k: "ENC[AES256_GCM]"}\nsops: {version: 3.9.0}'), 'waiting for Secret/s'],
    [store('ConfigMap', 'data: {k: a}'), 'waiting for Secret/s'],
    [store('Secret', 'stringData: {other: a}'), 'waiting for the key "k" in Secret/s'],
  ])('waits when all there is is %j', async (text, message) => {
    const [manifest] = await manifestsOf(`${reader()}---\n${text}`);
    expect(() => userDataOf(manifest)).toThrow(message);
  });

  it.each([
    [
      store('Secret', 'data: {k: hunter2}'),
      "4:8: Secret/s: data.k: must be base64; plain text goes in a Secret's stringData",
    ],
    [store('Secret', 'stringData: {k: 20240102}'), 'stringData.k: must be text; put it in quotes'],
    [store('Secret', 'stringData: {k: *hunter2}'), 'no such anchor'],
    [store('Secret', 'stringData: {a/b: hunter2}'), 'a key must be letters'],
    [store('Secret', 'stringdata: {k: hunter2}'), 'did you mean "stringData"?'],
    [store('Configmap', 'data: {k: hunter2}'), 'did you mean "ConfigMap"?'],
    [store('ConfigMap', 'data: {k: hunter2}\nbinaryData: {k: YQ==}'), 'is also a key of data'],
    [domain('a', 'cloudInit: {userData: a,hunter2}'), 'put it in quotes if it has a comma'],
    [domain('a', 'cloudInit: {userDataFrom: {}}'), 'userDataFrom: must have at least 1 entry'],
    [domain('a', 'cloudInit: {userDataFrom: {secretKeyRef: {name: other/s, key: k}}}'), 'secretKeyRef.name'],
  ])('refuses %j without quoting a value', async (text, message) => {
    const problems = await problemsOf(text);
    expect(problems).toEqual([expect.stringContaining(message)]);
    expect(problems[0]).not.toMatch(/hunter2|20240102/);
  });

  it('keeps the value out of a printed manifest', async () => {
    const [manifest] = await manifestsOf(`${reader()}---\n${store('Secret', 'stringData: {k: hunter2}')}`);
    expect(JSON.stringify(manifest) + printYaml([manifest]) + inspect(manifest)).not.toMatch(
      /hunter2|68 75 6e|104/,
    );
  });

  it('makes a changed value an edit of its readers, and of no one else', async () => {
    const root = writeTree({
      'a.yaml': `${reader()}---\n${domain('other')}`,
      's.yaml': store('Secret', 'stringData: {k: a}'),
    });
    const states: any[] = [];
    const watch = await watchDirectory(root, { kinds: [], settleTime: 3_600_000 }, (state) =>
      states.push(state),
    );
    onTestFinished(() => watch.close());
    const kept = () => states.at(-1).manifests.map((manifest: any) => states[0].manifests.includes(manifest));

    writeTree({ 's.yaml': store('Secret', 'stringData: {k: a, unread: b}') }, root);
    await eventually(() => expect(states).toHaveLength(2));
    expect(kept()).toEqual([true, true]);
    writeTree({ 's.yaml': store('Secret', 'stringData: {k: c}') }, root);
    await eventually(() => expect(userDataOf(states.at(-1).manifests[0]).toString()).toBe('c'));
    expect(kept()).toEqual([false, true]);
  });
});
