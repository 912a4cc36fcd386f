import { expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { OWN_DEFINITIONS } from '../support/import/definitions.ts';
import { corpusDefinitions, tryTypedEdits } from '../support/import/typed-edits.ts';

const host = useHost();

it('makes or refuses by name every edit of one typed field of every imported definition', {
  timeout: 7_200_000,
}, async () => {
  const sampling = {
    seed: Number(process.env.SEED ?? 1),
    perField: Number(process.env.PER_FIELD ?? Infinity),
  };
  const { faults, ...counts } = await tryTypedEdits(
    host,
    [...OWN_DEFINITIONS, ...corpusDefinitions()],
    sampling,
  );
  process.stderr.write(`${JSON.stringify(counts)}\n`);
  expect(faults.join('\n')).toBe('');
  expect(counts.made).toBeGreaterThan(0);
});
