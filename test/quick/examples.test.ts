import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, it } from 'vitest';
import { describeProblem } from '../../src/controller/source.ts';
import { kinds } from '../../src/resources/index.ts';
import { loadPaths } from '../../src/sources/directory/index.ts';
import { examples } from '../support/examples.ts';
import { PLACEHOLDER_KEY, withKey } from '../support/ssh-key.ts';
import { writeTree } from './source/load.ts';

const read = (file: string) => readFileSync(file, 'utf8');
const problemsIn = async (name: string) =>
  (await loadPaths(examples[name], { kinds })).problems.map(describeProblem);

it.each(Object.entries(examples))('the example %s is valid with a key in it', async (_name, files) => {
  const copy = writeTree(Object.fromEntries(files.map((file) => [basename(file), withKey(read(file))])));
  const { manifests, problems, notes } = await loadPaths([copy], { kinds });
  expect([...problems, ...notes]).toEqual([]);
  expect(manifests.length).toBeGreaterThanOrEqual(files.length);
});

it.each(['debian', 'bridged-server'])(
  'the example %s is refused at the line of its placeholder',
  async (name) => {
    const [file] = examples[name];
    const line =
      read(file)
        .split('\n')
        .findIndex((text) => text.includes(PLACEHOLDER_KEY)) + 1;
    expect(await problemsIn(name)).toEqual([
      expect.stringMatching(`${basename(file)}:${line}:.*sshAuthorizedKeys\\[0\\]: is a placeholder`),
    ]);
  },
);

it('the example lab is refused for the placeholder in its ConfigMap', async () => {
  const problem = /machines\.yaml:\d+:.*sshAuthorizedKeysFrom: line 1 of the value is a placeholder/;
  expect(await problemsIn('lab')).toEqual(Array(3).fill(expect.stringMatching(problem)));
});
