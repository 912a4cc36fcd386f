import fc from 'fast-check';
import { expect, it } from 'vitest';
import { disk, pool, Rig, using, vm } from './rig.ts';

const NAMES = ['a', 'b', 'c'];
const move = fc.tuple(
  fc.constantFrom('cut', 'mend', 'fence', 'unfence', 'drain', 'pin', 'unpin', 'crash', 'unlist'),
  fc.constantFrom(...NAMES),
);

it('never runs a Domain twice, whatever happens to the hosts between runs, and converges in the end', async () => {
  const property = fc.asyncProperty(fc.array(move, { minLength: 4, maxLength: 8 }), async (moves) => {
    const rig = new Rig(NAMES);
    const specs: Record<string, { fenced?: boolean; drain?: boolean }> = { a: {}, b: {}, c: {} };
    let host: string | undefined;
    let unlisted: string | undefined;
    let acceptLoss: string | undefined;
    const manifests = () => [
      ...rig.hosts(specs).filter(({ metadata }) => metadata.name !== unlisted),
      pool,
      disk('root', { deletionPolicy: 'Delete', acceptLoss }),
      vm('web', { host, ...using('root') }),
    ];
    const runAcceptingLoss = async () => {
      const outcome = await rig.run(manifests());
      const loss = outcome.obstacles.find(({ reason }) => reason === 'VolumeLost');
      if (loss) acceptLoss = loss.message.split(' ').at(-1);
      return loss ? rig.run(manifests()) : outcome;
    };
    const crash = async (name: string) => {
      if ((await rig.whereIs('web')).includes(`${name}*`))
        rig.machine(name).setGuestState('web', { state: 'shutoff', reason: 'crashed' });
    };
    const actions: Record<string, (name: string) => unknown> = {
      cut: (name) => rig.machine(name).disconnect(),
      mend: (name) => rig.machine(name).reconnect(),
      fence: (name) => {
        specs[name].fenced = true;
        rig.machine(name).disconnect();
        return crash(name);
      },
      unfence: (name) => delete specs[name].fenced,
      drain: (name) => Object.assign(specs[name], { drain: !specs[name].drain }),
      pin: (name) => (host = name),
      unpin: () => (host = undefined),
      unlist: (name) => (unlisted = name),
      crash,
    };
    await rig.apply(manifests());
    for (const [action, name] of moves) {
      await actions[action](name);
      await runAcceptingLoss();
      expect((await rig.whereIs('web')).split('*').length - 1).toBeLessThan(2);
    }
    for (const name of NAMES) {
      rig.machine(name).reconnect();
      specs[name] = {};
    }
    host = unlisted = undefined;
    const { obstacles } = await runAcceptingLoss();
    // Where each holder has been fenced in turn, only a person can tell which copy counts.
    if (obstacles[0]?.reason !== 'Duplicate') expect(await rig.whereIs('web')).toMatch(/^[abc]\*$/);
  });
  await fc.assert(property, { seed: 8, numRuns: Number(process.env.RUNS ?? 12), endOnFailure: true });
}, 300_000);
