import { expect, it } from 'vitest';
import { kinds } from '../../src/resources/index.ts';
import { loadPaths } from '../../src/sources/directory/index.ts';
import { examples } from '../support/examples.ts';

it.each(Object.entries(examples))('the example %s is valid', async (_name, files) => {
  const { manifests, problems, notes } = await loadPaths(files, { kinds });
  expect([...problems, ...notes]).toEqual([]);
  expect(manifests.length).toBeGreaterThanOrEqual(files.length);
});
