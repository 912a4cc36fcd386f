import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { watchDirectory } from '../../../src/sources/directory/watch.ts';
import { eventually } from '../../support/eventually.ts';
import { domain, namesOf, writeTree } from './load.ts';

vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>();
  return { ...fs, readFileSync: vi.fn(fs.readFileSync) };
});

const NEVER = 3_600_000;
const ROUNDS = ['one', 'two', 'three'];

/** With no periodic rescan, and no rescan for stillness, unless a test asks: only hints can find a change. */
async function watching(root: string, options = {}) {
  const states: any[] = [];
  const all = { kinds: [], settleTime: NEVER, rescanInterval: NEVER, ...options };
  const watch = await watchDirectory(root, all, (state) => states.push(state));
  onTestFinished(() => watch.close());
  const until = (check: (state: any) => void) => eventually(() => check(states.at(-1)), 30_000);
  const sees = (...names: string[]) =>
    until((state) => expect([namesOf(state), state.problems]).toEqual([names.sort(), []]));
  return { states, until, sees };
}

function swapLink(target: string, link: string) {
  symlinkSync(target, `${link}.new`);
  renameSync(`${link}.new`, link);
}

describe('watching a directory', () => {
  it('follows saves in place and by rename, new subdirectories and removals', async () => {
    const root = writeTree({ 'a.yaml': domain('a') });
    const { sees, states } = await watching(root);
    expect(namesOf(states[0])).toEqual(['a']);
    for (const round of ROUNDS) {
      writeTree({ '.a.tmp': domain(round) }, root);
      renameSync(join(root, '.a.tmp'), join(root, 'a.yaml'));
      await sees(round);
      writeTree({ 'x/y/b.yaml': domain('b') }, root);
      await sees(round, 'b');
      writeTree({ 'x/y/b.yaml': domain('c') }, root);
      await sees(round, 'c');
      rmSync(join(root, 'x'), { recursive: true });
      await sees(round);
    }
  });

  it('follows git-sync’s swap of a link above the root', async () => {
    const base = writeTree({ 'zero/vms/a.yaml': domain('zero') });
    swapLink('zero', join(base, 'current'));
    const { sees, states } = await watching(join(base, 'current/vms'));
    for (const [index, round] of ROUNDS.entries()) {
      writeTree({ [`${round}/vms/a.yaml`]: domain(round) }, base);
      swapLink(round, join(base, 'current'));
      if (index > 0) rmSync(join(base, ROUNDS[index - 1]), { recursive: true });
      await sees(round);
      writeTree({ [`${round}/vms/b.yaml`]: domain('b') }, base);
      await sees(round, 'b');
    }
    expect(states.filter((state) => state.manifests.length === 0)).toEqual([]);
  });

  it('follows the ..data swap of a mounted ConfigMap', async () => {
    const root = writeTree({ '..zero/a.yaml': domain('zero') });
    swapLink('..zero', join(root, '..data'));
    symlinkSync('..data/a.yaml', join(root, 'a.yaml'));
    const { sees } = await watching(root);
    let previous = 'zero';
    for (const round of ROUNDS) {
      writeTree({ [`..${round}/a.yaml`]: domain(round) }, root);
      swapLink(`..${round}`, join(root, '..data'));
      rmSync(join(root, `..${previous}`), { recursive: true });
      previous = round;
      await sees(round);
    }
  });

  it('follows git checkout', async () => {
    const root = writeTree({ 'a.yaml': domain('a'), 'x/b.yaml': domain('b') });
    const git = (...args: string[]) =>
      execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.org', ...args], {
        cwd: root,
        stdio: 'pipe',
      });
    git('init', '-b', 'first');
    git('add', '.');
    git('commit', '-m', 'first');
    git('checkout', '-b', 'second');
    git('rm', '-r', 'x');
    writeTree({ 'a.yaml': domain('c'), 'y/d.yaml': domain('d') }, root);
    git('add', '.');
    git('commit', '-m', 'second');
    const { sees } = await watching(root);
    for (const _ of ROUNDS) {
      git('checkout', 'first');
      await sees('a', 'b');
      git('checkout', 'second');
      await sees('c', 'd');
    }
  });

  it('calls a missing directory a problem, also at the start, and finds it again', async () => {
    const root = join(writeTree({}), 'vms');
    const { sees, until } = await watching(root);
    for (const round of ROUNDS) {
      await until((state) =>
        expect(state.problems).toEqual([
          { where: root, message: 'cannot be read: no such file or directory' },
        ]),
      );
      writeTree({ 'a.yaml': domain(round) }, root);
      await sees(round);
      rmSync(root, { recursive: true });
      mkdirSync(root);
      await sees();
      writeTree({ 'a.yaml': domain('again') }, root);
      await sees('again');
      rmSync(root, { recursive: true });
    }
  });

  it('follows an edit of a linked file that lies outside', async () => {
    const [outside, root] = [writeTree({ 'a.yaml': domain('a') }), writeTree({})];
    symlinkSync(join(outside, 'a.yaml'), join(root, 'a.yaml'));
    const { sees } = await watching(root);
    for (const round of ROUNDS) {
      writeTree({ 'a.yaml': domain(round) }, outside);
      await sees(round);
    }
  });

  it('follows a single file', async () => {
    const root = writeTree({ 'vms.txt': domain('a'), 'other.yaml': domain('b') });
    const { sees } = await watching(join(root, 'vms.txt'));
    for (const round of ROUNDS) {
      writeTree({ 'vms.txt': domain(round) }, root);
      await sees(round);
    }
  });

  it('finds by the periodic rescan a change that sends no event', async () => {
    const [outside, root] = [writeTree({ 'a.yaml': domain('a') }), writeTree({})];
    execFileSync('ln', [join(outside, 'a.yaml'), root]);
    const { sees } = await watching(root, { rescanInterval: 100 });
    for (const round of ROUNDS) {
      writeTree({ 'a.yaml': domain(round) }, outside);
      await sees(round);
    }
  });

  it('reports a broken file and keeps the objects of the others', async () => {
    const root = writeTree({ 'a.yaml': domain('a'), 'b.yaml': domain('b') });
    const { sees, until } = await watching(root);
    writeTree({ 'b.yaml': 'spec: [' }, root);
    await until((state) => expect([namesOf(state), state.problems.length]).toEqual([['a'], 1]));
    writeTree({ 'b.yaml': domain('b') }, root);
    await sees('a', 'b');
  });

  it('is not still at the start, nor after a change, until the files have rested', async () => {
    const root = writeTree({ 'a.yaml': `${domain('a')}---\n${domain('b')}` });
    const { states, until } = await watching(root, { settleTime: 300 });
    await until((state) => expect(state.still).toBe(true));
    const cutAt = Date.now();
    writeFileSync(join(root, 'a.yaml'), domain('a'));
    await until((state) => expect([namesOf(state), state.still]).toEqual([['a'], true]));
    expect(Date.now() - cutAt).toBeGreaterThanOrEqual(300);
    expect(states.map((state) => `${namesOf(state)} ${state.still}`)).toEqual([
      'a,b false',
      'a,b true',
      'a false',
      'a true',
    ]);
  });

  it('reads only the saved file again, and keeps every unchanged manifest the same object', async () => {
    const files = Object.fromEntries(Array.from({ length: 50 }, (_, i) => [`${i}.yaml`, domain(`vm-${i}`)]));
    const root = writeTree({ ...files, 'z.yaml': `${domain('kept')}---\n${domain('edited')}` });
    const { states, until } = await watching(root, { settleTime: 100 });
    await until((state) => expect(state.still).toBe(true));
    vi.mocked(readFileSync).mockClear();
    writeTree({ 'z.yaml': `# a comment\n${domain('kept')}---\n${domain('edited', 'title: x')}` }, root);
    await until((state) => expect(state.manifests.at(-1).spec.title).toBe('x'));
    expect(new Set(vi.mocked(readFileSync).mock.calls.map(([path]) => path))).toEqual(
      new Set([join(root, 'z.yaml')]),
    );
    const fresh = states.at(-1).manifests.filter((manifest: any) => !states[0].manifests.includes(manifest));
    expect(namesOf({ manifests: fresh })).toEqual(['edited']);
  });
});
