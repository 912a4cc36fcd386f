import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { object, Rig } from './rig.ts';

const USES: Record<string, string[]> = {
  'Pool/p': [],
  'Disk/base': ['Pool/p'],
  'Disk/top': ['Pool/p', 'Disk/base'],
  'Guest/a': ['Disk/top'],
  'Guest/b': ['Disk/base'],
  'Guest/c': [],
};
const keys = Object.keys(USES);
const key = fc.constantFrom(...keys);

const action = fc.oneof(
  { weight: 4, arbitrary: fc.record({ edit: key, value: fc.constantFrom('x', 'y'), slow: fc.boolean() }) },
  { weight: 2, arbitrary: fc.record({ remove: key }) },
  { weight: 2, arbitrary: fc.record({ still: fc.boolean(), broken: fc.boolean() }) },
  { weight: 2, arbitrary: fc.record({ drift: key }) },
  { weight: 1, arbitrary: fc.record({ down: fc.boolean() }) },
  { weight: 1, arbitrary: fc.record({ wait: fc.nat(3000) }) },
);
/** With the number of turns that the controller gets before the next, so that actions land inside passes. */
const script = fc.array(fc.tuple(action, fc.nat(3)), { maxLength: 30, size: 'max' });

async function play(steps: [any, number][]) {
  const rig = new Rig({ continuous: true, prune: { allowEmpty: true, maxShare: 1 }, resyncInterval: 1e9 });
  const { host, engine, clock } = rig;
  const files = new Map<string, any>();
  let source = { still: true, broken: false };
  const wrongs: string[] = [];
  for (const name of keys) {
    host.beforeLook[name] = () => setImmediate();
    host.beforeStep[name] = () => setImmediate();
  }
  engine.subscribe((event) => {
    if (event.type !== 'change' || event.phase !== 'started' || event.change.action !== 'delete') return;
    const name = `${event.id.kind}/${event.id.name}`;
    if (files.has(name) || source.broken || !source.still) wrongs.push(name);
  });
  const publish = () => {
    const problems = source.broken ? [{ where: 'a.yaml', message: 'bad' }] : [];
    engine.update({ manifests: [...files.values()], problems, notes: [], still: source.still });
  };
  const write = (name: string, value: string, slow = false) => {
    for (const used of USES[name]) if (!files.has(used)) write(used, value);
    files.set(name, object(name, { value, uses: USES[name], deletionPolicy: 'Delete', steps: { slow } }));
  };
  const remove = (name: string) => {
    for (const user of keys) if (USES[user].includes(name)) remove(user);
    files.delete(name);
  };

  for (const [step, turns] of [...steps, [{ still: true, broken: false }, 0]]) {
    if (step.edit) write(step.edit, step.value, step.slow);
    if (step.remove) remove(step.remove);
    if ('still' in step) source = step;
    if (step.edit || step.remove || 'still' in step) publish();
    if (host.objects.has(step.drift)) host.drift(step.drift, 'by hand');
    if ('down' in step && step.down !== host.down) host.setDown(step.down);
    if (step.wait) await clock.advance(step.wait);
    for (let turn = 0; turn < turns; turn++) await setImmediate();
  }
  if (host.down) host.setDown(false);
  for (let second = 0; second < 40; second += 2) await clock.advance(2000);

  expect(wrongs).toEqual([]);
  const values = (map: Map<string, any>, read: (of: any) => unknown) =>
    new Map([...map].map(([k, v]) => [k, read(v)]));
  expect(values(host.objects, ({ value }) => value)).toEqual(values(files, ({ spec }) => spec.value));
  expect(engine.reports().filter(({ key }) => !rig.says(key).startsWith('Ready'))).toEqual([]);
  expect(await rig.isSettled()).toBe(true);
  await engine.stop();
}

it('converges with no periodic pass, and deletes only on trusted word, whatever happens in between', async () => {
  await fc.assert(fc.asyncProperty(script, play), { seed: 1, numRuns: 200 });
});
