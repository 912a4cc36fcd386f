import { once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { drain } from '../../support/clock.ts';
import { gate, guests, object, Rig } from './rig.ts';

it('answers any number of events during a pass with one more', async () => {
  const [rig, look] = [await new Rig({ continuous: true }).give(guests(1)), gate()];
  rig.host.looks.length = 0;
  rig.host.beforeLook['Guest/g0'] = look.wait;
  for (let n = 0; n < 5; n++) {
    rig.host.drift('Guest/g0', undefined);
    await drain();
  }
  expect(rig.host.looks).toHaveLength(1);
  look.open();
  await drain();
  expect(rig.host.looks).toHaveLength(2);
});

it('finds drift that had no event in the periodic pass, and says what set off each change', async () => {
  const rig = await new Rig({ continuous: true, resyncInterval: 60_000 }).give(guests(1));
  rig.host.drift('Guest/g0', 'x');
  await drain();
  rig.host.objects.clear();
  await rig.clock.advance(60_000);
  const triggers = rig.of('change').flatMap(({ phase, trigger }) => (phase === 'done' ? [trigger] : []));
  expect(triggers).toEqual(['manifest', 'event: domain Guest/g0 edited', 'resync']);
});

it('lets an event overtake a full pass that has every place', async () => {
  const [all, look] = [guests(200), gate()];
  const rig = new Rig({ continuous: true }, await Rig.hostWith(all));
  for (let n = 0; n < 199; n++) rig.host.beforeLook[`Guest/g${n}`] = look.wait;
  await rig.give(all);
  expect(rig.host.looks).toHaveLength(10);
  rig.host.drift('Guest/g199', 'x');
  await drain();
  expect(rig.host.log).toEqual(['update Guest/g199']);
  look.open();
  await rig.engine.settled();
  expect(new Set(rig.host.looks).size).toBe(200);
});

it('lets slow steps give up their places', async () => {
  const [rig, slow] = [new Rig(), gate()];
  const disks = Array.from({ length: 100 }, (_, n) => object(`Disk/d${n}`, { steps: { slow: true } }));
  for (const { metadata } of disks) rig.host.beforeStep[`Disk/${metadata.name}`] = slow.wait;
  await rig.give([...disks, ...guests(1)]);
  expect(rig.host.log).toEqual(['create Guest/g0']);
  slow.open();
  await rig.engine.settled();
  expect(rig.host.log).toHaveLength(101);
});

it('never overlaps the passes of objects that exclude the same one', async () => {
  const [rig, overlaps, busy] = [new Rig(), [] as string[], new Set<string>()];
  const spec = { excludes: 'g0', steps: { slow: true } };
  for (const key of ['Guest/g0', 'Disk/a', 'Disk/b']) {
    rig.host.beforeStep[key] = async () => {
      overlaps.push(...busy);
      busy.add(key);
      await setImmediate();
      busy.delete(key);
    };
  }
  await rig.give([...guests(1), object('Disk/a', spec), object('Disk/b', spec)]);
  await rig.engine.settled();
  expect([overlaps, rig.host.log.length]).toEqual([[], 3]);
});

it('looks at each of thousands of objects a fixed number of times, and at only one after one edit', async () => {
  const all = [object('Pool/p')];
  for (let n = 0; n < 2000; n++) {
    all.push(object(`Guest/g${n}`, { uses: [`Disk/d${n}`] }), object(`Disk/d${n}`, { uses: ['Pool/p'] }));
  }
  const rig = await new Rig({ continuous: true }).give(all);
  await rig.engine.settled();
  expect(rig.host.log).toHaveLength(all.length);
  expect(rig.host.looks.length).toBeLessThanOrEqual(2 * all.length + 1);
  rig.host.looks.length = 0;
  await rig.give(all.with(1, object('Guest/g0', { value: 'x', uses: ['Disk/d0'] })));
  expect(rig.host.looks).toEqual(['Guest/g0', 'Guest/g0']);
});

it('interrupts a step when its manifest is edited, and applies the edit', async () => {
  const rig = new Rig({ continuous: true });
  rig.host.beforeStep['Disk/d'] = ({ signal }) => once(signal, 'abort').then(() => signal.throwIfAborted());
  await rig.give([object('Disk/d', { value: 'old' })]);
  delete rig.host.beforeStep['Disk/d'];
  await rig.give([object('Disk/d', { value: 'new' })]);
  expect([rig.host.log, rig.host.objects.get('Disk/d').value]).toEqual([['create Disk/d'], 'new']);
  expect(rig.of('report').map(({ report }) => report.status.conditions[0].reason)).not.toContain('Failed');
});

it('stops without waiting for a call that hangs, starts nothing more, and leaves no timer', async () => {
  const [rig, call] = [new Rig({ continuous: true }), gate()];
  rig.host.beforeStep['Pool/p'] = call.wait;
  await rig.give([
    object('Pool/p'),
    object('Disk/d', { uses: ['Pool/p'] }),
    object('Disk/e', { uses: ['Pool/x'] }),
  ]);
  await rig.engine.stop();
  call.open();
  await drain();
  expect(rig.host.log).toEqual(['create Pool/p']);
  expect([rig.clock.timers.size, rig.host.listeners.size, rig.host.secrets.size]).toEqual([0, 0, 0]);
});
