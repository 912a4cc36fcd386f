import { chmodSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { documentSchemas } from '../../../src/api/validation/documents.ts';
import { start } from '../../support/process.ts';
import { bin, scratchDirectory, virtloop } from '../../support/virtloop.ts';
import { domain, problemsOf, writeTree } from './load.ts';

describe('the built command', () => {
  it('gives, from its precompiled validators, the messages that ajv gives for every field of every kind', async () => {
    const wrong = (schema: any, leaf: unknown): unknown => {
      if (schema.items) return [wrong(schema.items, leaf)];
      if (!schema.properties) return leaf;
      return Object.fromEntries(
        Object.entries(schema.properties).map(([name, child]) => [name, wrong(child, leaf)]),
      );
    };
    const documents = [...documentSchemas].flatMap(([kind, schema]) =>
      ['? ', -1].map((leaf) => ({
        ...(wrong(schema, leaf) as object),
        apiVersion: schema.properties.spec ? 'virtloop.dev/v1' : 'v1',
        kind,
      })),
    );
    const input = documents.map((document) => JSON.stringify(document)).join('\n');
    const expected = await problemsOf(input);
    expect(expected.length).toBeGreaterThan(200);
    const { code, output } = await virtloop(['validate', '-'], { input });
    expect([code, expected.filter((line) => !output.includes(line))]).toEqual([1, []]);
  });

  it('prints what the manual says it prints', async () => {
    const page = readFileSync(new URL('../../../docs/manifests.md', import.meta.url), 'utf8');
    const [, text, printed] = /```yaml\n(.*?)```\s*```console\n.*?\n(.*?)```/s.exec(page)!;
    const { output } = await virtloop(['validate', 'vms/'], { cwd: writeTree({ 'vms/web.yaml': text }) });
    expect(output).toContain(printed);
  });

  it('refuses XML with a DTD, at its field', async () => {
    const input = domain(
      'a',
      `xml: '<!DOCTYPE domain [<!ENTITY a "b">]><domain><title>&a;</title></domain>'`,
    );
    const { code, output } = await virtloop(['validate', '-'], { input });
    expect([code, output]).toEqual([
      1,
      expect.stringMatching(/<stdin>:6:3: Domain\/a: spec.xml: .*(DTD|DOCTYPE)/),
    ]);
  });

  it('reports a file and a directory that it may not read', async () => {
    const root = writeTree({ 'a.yaml': domain('a'), 'closed/b.yaml': domain('b') });
    // Root may read anything, and nobody may be unable to reach the checkout.
    const copy = scratchDirectory();
    cpSync(dirname(bin), copy, { recursive: true });
    writeFileSync(join(copy, 'package.json'), '{"type": "module"}');
    for (const open of [root, copy]) chmodSync(open, 0o755);
    for (const closed of ['a.yaml', 'closed']) chmodSync(join(root, closed), 0);
    const user = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};
    const { code, output } = await start(process.execPath, [join(copy, 'virtloop.js'), 'validate', '.'], {
      cwd: root,
      ...user,
    }).finished;
    chmodSync(join(root, 'closed'), 0o755);
    expect(code).toBe(1);
    for (const name of ['a.yaml', 'closed'])
      expect(output).toContain(`${name}: cannot be read: permission denied`);
  });
});
