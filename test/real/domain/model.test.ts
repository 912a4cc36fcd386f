import fc from 'fast-check';
import { it, onTestFinished } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { Guest } from '../../lab/guest.ts';
import { useHost } from '../../lab/use-host.ts';
import { Model } from '../../support/domain/model.ts';
import { DRIFTS, edits, IMAGES } from '../../support/domain/model-moves.ts';

const host = useHost({ cgroups: ['cpu'] });

it('keeps a real guest matching its manifest through random edits and drift, on one boot', async () => {
  for (const name of IMAGES) await host.write(`images/${name}`, Buffer.alloc(2 ** 20));
  const dir = `${host.dir}/images`;
  const guest = new Guest(host, 'vm');
  const driver = await connect(host.uri);
  onTestFinished(() => driver.close());
  const model = new Model(
    {
      driver,
      dir,
      isReal: true,
      dump: (scope) => host.virsh('dumpxml', 'vm', ...(scope === 'stored' ? ['--inactive'] : [])),
      boot: async () => [guest.report().boot, await host.virsh('domid', 'vm')],
    },
    {
      ...guest.spec(),
      cpu: { count: 1, max: 4 },
      memory: { size: '256Mi', max: '1Gi' },
      disks: [{ name: 'cd', device: 'cdrom' }],
    },
  );
  await model.converge();
  await guest.reports();

  const move = fc.record({
    edits: fc.array(edits(dir), { minLength: 1, maxLength: 3 }),
    drifts: fc.subarray(
      Object.keys(DRIFTS).filter((name) => name !== 'destroy'),
      { maxLength: 2 },
    ),
  });
  const sample = {
    seed: Number(process.env.SEED ?? 3),
    numRuns: Number(process.env.RUNS ?? 15),
    unbiased: true,
  };
  for (const next of fc.sample(move, sample)) await model.play(next);
});
