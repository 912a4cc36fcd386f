import fc from 'fast-check';
import { it } from 'vitest';
import { memoryHost } from '../../../src/driver/memory/host.ts';
import { Model } from '../../support/domain/model.ts';
import { DRIFTS, edits } from '../../support/domain/model-moves.ts';

const power = fc.record({
  state: fc.constantFrom(undefined, undefined, 'Stopped', 'Paused', 'Saved'),
  onRestartRequired: fc.constantFrom(undefined, 'Restart'),
});
const move = fc.record({
  edits: fc.array(fc.oneof({ arbitrary: edits('/images'), weight: 4 }, power), { maxLength: 3 }),
  drifts: fc.subarray(Object.keys(DRIFTS), { maxLength: 2 }),
});

it('matches the last manifest after any edits and drift, with an empty plan and no restart that was not allowed', async () => {
  let runs = 0;
  const property = fc.asyncProperty(fc.array(move, { minLength: 1, maxLength: 8 }), async (moves) => {
    const host = memoryHost(`model-${runs++}`);
    const dump = async (scope) => host.direct.domains.xml((await host.direct.domains.lookup('vm'))!, scope);
    const model = new Model(
      { driver: host.connect(), dir: '/images', dump, boot: async () => host.guest('vm').boots },
      {
        type: 'kvm',
        shutdown: { timeout: '1s' },
        cpu: { count: 2, max: 4 },
        memory: { size: '384Mi', max: '1Gi' },
      },
    );
    await model.converge();
    for (const next of [...moves, { edits: [{ state: 'Running' }], drifts: [] }]) await model.play(next);
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 3),
    numRuns: Number(process.env.RUNS ?? 50),
    endOnFailure: true,
  });
}, 600_000);
