import { execFileSync } from 'node:child_process';
import { symlinkSync, truncateSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadPaths } from '../../../src/sources/directory/index.ts';
import { domain, namesOf, writeTree } from './load.ts';

const read = (...paths: string[]) => loadPaths(paths, { kinds: [] });

describe('reading paths', () => {
  it('finds manifests at any depth, and skips dot entries, backups and special files', async () => {
    const skipped = [
      '.hidden.yaml',
      '.git/x.yaml',
      'a.yaml~',
      '#a.yaml#',
      'a.yaml.orig',
      'a.yaml.swp',
      'a_BASE_12.yaml',
      'README.md',
      'node_modules/p/package.json',
    ];
    const root = writeTree({
      'a.yaml': domain('a'),
      'x/y/b.YML': domain('b'),
      'dir.yaml/c.json': domain('c'),
      ...Object.fromEntries(skipped.map((name) => [name, '{broken'])),
    });
    execFileSync('mkfifo', [join(root, 'pipe.yaml')]);
    symlinkSync('user@host.123', join(root, '.#a.yaml'));
    const state = await read(root);
    expect([namesOf(state), state.problems, state.still]).toEqual([['a', 'b', 'c'], [], true]);
  });

  it('skips kustomization.yaml with a note', async () => {
    const root = writeTree({ 'kustomization.yaml': 'resources: [a.yaml]', 'a.yaml': domain('a') });
    expect(await read(root)).toMatchObject({
      problems: [],
      notes: [{ where: join(root, 'kustomization.yaml') }],
    });
  });

  it('names both files of an object given twice, and uses neither', async () => {
    const root = writeTree({
      'a.yaml': domain('web'),
      'b.yaml': `${domain('db')}---\n${domain('web, namespace: default')}`,
      'c.yaml': domain('web, namespace: team'),
    });
    const state = await read(root);
    expect(state.problems).toEqual([
      { where: `${root}/b.yaml:7:1`, object: 'Domain/web', message: `is also defined at ${root}/a.yaml:1:1` },
    ]);
    expect(state.manifests.map(({ metadata }) => `${metadata.namespace}/${metadata.name}`)).toEqual([
      'default/db',
      'team/web',
    ]);
  });

  it('reads a file once, however many paths and links lead to it', async () => {
    const root = writeTree({ 'sub/a.yaml': domain('a') });
    symlinkSync('..', join(root, 'sub/loop'));
    symlinkSync('sub/a.yaml', join(root, 'link.yaml'));
    const state = await read(root, join(root, 'sub'), join(root, 'sub/a.yaml'));
    expect([namesOf(state), state.problems]).toEqual([['a'], []]);
  });

  it('reads a named file whatever it is called, and a named pipe', async () => {
    const root = writeTree({ '.vm.txt': domain('a') });
    execFileSync('mkfifo', [join(root, 'pipe')]);
    const [state] = await Promise.all([
      read(join(root, '.vm.txt'), join(root, 'pipe')),
      writeFile(join(root, 'pipe'), domain('b')),
    ]);
    expect(namesOf(state)).toEqual(['a', 'b']);
  });

  it('reports whatever could hide a manifest, and still reads the rest', async () => {
    const root = writeTree({ 'a.yaml': domain('a'), 'huge.yaml': '', 'new\nline.yaml': '[' });
    truncateSync(join(root, 'huge.yaml'), 2 ** 30);
    for (const name of ['gone.yaml', 'rack1.example.org', 'unmounted', 'vms.d', 'notes.md', 'disk.qcow2'])
      symlinkSync('nowhere', join(root, name));
    const state = await read(root, join(root, 'missing'));
    expect(namesOf(state)).toEqual(['a']);
    expect(state.brokenLinks).toEqual(
      ['rack1.example.org', 'unmounted', 'vms.d'].map((name) => join(root, name)),
    );
    expect(state.problems.map(({ where, message }) => `${where.replace(root, '')} ${message}`)).toEqual([
      '/gone.yaml cannot be read: no such file or directory',
      '/missing cannot be read: no such file or directory',
      '/huge.yaml is larger than 64 MiB; split it into several files',
      expect.stringContaining('"/new\\nline.yaml":1:2 invalid YAML'),
    ]);
  });
});
