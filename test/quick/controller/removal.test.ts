import { describe, expect, it } from 'vitest';
import { drain } from '../../support/clock.ts';
import { gate, guests, object, Rig } from './rig.ts';

const stack = [
  object('Pool/p'),
  object('Disk/d', { uses: ['Pool/p'], deletionPolicy: 'Delete' }),
  object('Guest/g', { uses: ['Disk/d'] }),
];
const backwards = ['delete Guest/g', 'delete Disk/d', 'delete Pool/p'];
const broken = { problems: [{ where: 'a.yaml:1:1', message: 'bad' }] };
const everything = { allowEmpty: true, maxShare: 1 };
const obstacles = (rig: Rig) => rig.engine.health().obstacles.join();

describe.each([
  ['deleting', {}, { deleting: stack }],
  ['pruning', { prune: everything }, {}],
])('%s', (_, options, state) => {
  it('goes in reverse dependency order, as planned', async () => {
    const host = await Rig.hostWith(stack);
    expect((await new Rig({ ...options, dryRun: true }, host).give([], state)).planned()).toEqual(backwards);
    expect(host.log).toEqual([]);
    const rig = await new Rig(options, host).give([], state);
    expect([host.log, await rig.isSettled(), rig.engine.reports()]).toEqual([backwards, true, []]);
    expect(rig.of('forgotten').map(({ removed }) => removed)).toEqual([true, true, true]);
  });

  it('waits for a guest to shut down before it touches what the guest uses', async () => {
    const rig = new Rig(options, await Rig.hostWith(stack));
    rig.host.planned['Guest/g'] = () => ({ steps: [], waiting: { reason: 'ShuttingDown', message: 'soon' } });
    await rig.give([], state);
    await rig.clock.advance(60_000);
    expect([rig.host.log, await rig.isSettled()]).toEqual([[], false]);
    expect(rig.says('Disk/d')).toContain('waiting for Guest/g');
    delete rig.host.planned['Guest/g'];
    await rig.clock.advance(5000);
    expect(rig.host.log).toEqual(backwards);
  });

  it('ends, and keeps what a guest uses, when that guest will not go', async () => {
    const rig = new Rig(options, await Rig.hostWith(stack));
    rig.host.planned['Guest/g'] = () => ({
      steps: [],
      stalled: { reason: 'ShutdownTimeout', message: 'no' },
    });
    await rig.give([], state);
    expect([rig.host.log, await rig.isSettled()]).toEqual([[], true]);
    expect(rig.says('Disk/d')).toBe('Stalled InUse: Guest/g uses it');
  });

  it("leaves another owner's objects", async () => {
    const rig = await new Rig(options, await Rig.hostWith(stack, { owner: 'other' })).give([], state);
    expect([rig.host.log, await rig.isSettled()]).toEqual([[], true]);
  });
});

it('deletes nothing without prune', async () => {
  const rig = await new Rig({ continuous: true }).give(stack);
  await rig.give([]);
  expect([rig.host.objects.size, rig.engine.reports()]).toEqual([3, []]);
  expect(rig.of('forgotten').map(({ removed }) => removed)).toEqual([false, false, false]);
});

it('does not delete a suspended object, until it is no longer suspended', async () => {
  const rig = new Rig({ continuous: true }, await Rig.hostWith(guests(1)));
  await rig.give([], { deleting: [object('Guest/g0', { suspend: true })] });
  expect([rig.host.log, rig.of('forgotten')]).toEqual([[], []]);
  await rig.give([], { deleting: guests(1) });
  expect(rig.host.log).toEqual(['delete Guest/g0']);
});

it('prunes a disk once the edit that takes it off its guest is done', async () => {
  const [rig, unplug] = [new Rig({ prune: {} }, await Rig.hostWith(stack)), gate()];
  rig.host.beforeStep['Guest/g'] = unplug.wait;
  await rig.give([stack[0], object('Guest/g')]);
  unplug.open();
  await rig.engine.settled();
  expect(rig.host.log).toEqual(['update Guest/g', 'delete Disk/d']);
});

describe('guards', () => {
  it.each([
    [2, 1, {}, false],
    [3, 2, {}, false],
    [10, 4, {}, false],
    [4, 3, {}, true],
    [10, 5, {}, true],
    [10, 9, { maxShare: 0.9 }, false],
    [3, 1, { maxShare: 0.1 }, true],
    [2, 2, {}, true],
    [2, 2, { allowEmpty: true }, false],
    [5, 5, { allowEmpty: true }, true],
    [5, 5, { maxShare: 1 }, true],
    [5, 5, everything, false],
  ])('of %i objects, pruning %i with %o is held: %s', async (owned, gone, prune, held) => {
    const rig = await new Rig({ prune }, await Rig.hostWith(guests(owned))).give(guests(owned - gone));
    expect([rig.host.log.length, await rig.isSettled()]).toEqual([held ? 0 : gone, true]);
    expect(obstacles(rig)).toMatch(held ? /prune is held.* add --/ : /^$/);
  });

  it('names a share that lets the prune go on', async () => {
    const host = await Rig.hostWith(guests(7));
    const [, percent] = /--max-prune (\d+)/.exec(
      obstacles(await new Rig({ prune: {} }, host).give(guests(2))),
    )!;
    await new Rig({ prune: { maxShare: Number(percent) / 100 } }, host).give(guests(2));
    expect(host.objects.size).toBe(2);
  });

  it('does not let the objects that a run creates dilute the share', async () => {
    const renamed = Array.from({ length: 8 }, (_, n) => object(`Guest/new${n}`));
    const rig = new Rig({ prune: {}, continuous: true, resyncInterval: 1000 }, await Rig.hostWith(guests(4)));
    await rig.give(renamed);
    await rig.clock.advance(3000);
    expect([rig.host.objects.size, obstacles(rig)]).toEqual([12, expect.stringContaining('prune is held')]);
  });

  it('prunes nothing while a file is broken, on a cold start too, and converges the rest', async () => {
    const rig = new Rig({ prune: {}, continuous: true }, await Rig.hostWith(guests(2)));
    const rest = [guests(1)[0], object('Guest/new')];
    await rig.give(rest, broken);
    expect([rig.host.log, obstacles(rig)]).toEqual([
      ['create Guest/new'],
      expect.stringContaining('invalid'),
    ]);
    await rig.give(rest);
    expect([rig.host.log.at(-1), obstacles(rig)]).toEqual(['delete Guest/g1', '']);
  });

  it("leaves a broken file's objects alone, and goes on repairing their dependents", async () => {
    const rig = await new Rig({ prune: everything, continuous: true }, await Rig.hostWith(stack)).give(stack);
    await rig.give([stack[2]], broken);
    rig.host.drift('Disk/d', 'x');
    rig.host.drift('Guest/g', 'x');
    await drain();
    expect(rig.host.log).toEqual(['update Guest/g']);
    expect(rig.says('Disk/d')).toMatch(/^Stalled ManifestUnreadable/);
    await rig.give(stack);
    expect([rig.host.log.at(-1), rig.says('Disk/d')]).toEqual([
      'update Disk/d',
      expect.stringMatching(/^Ready/),
    ]);
  });

  it("does not take a broken file's object for one of libvirt's own on a cold start", async () => {
    const host = await Rig.hostWith([object('Pool/theirs')], { owner: 'other' }, await Rig.hostWith(stack));
    const users = [object('Disk/a', { uses: ['Pool/p'] }), object('Disk/b', { uses: ['Pool/theirs'] })];
    const rig = await new Rig({ continuous: true }, host).give(users, broken);
    expect(host.log).toEqual(['create Disk/b']);
    expect(rig.says('Disk/a')).toContain('Pool/p, whose manifest cannot be read');
    await rig.give(users);
    expect(host.log.at(-1)).toBe('create Disk/a');
  });

  it('forgives a file that was half written', async () => {
    const all = [object('Guest/a', { value: 'x' }), object('Guest/b'), object('Guest/c')];
    const rig = await new Rig({ prune: {}, continuous: true }, await Rig.hostWith(all)).give(all);
    await rig.give([object('Guest/a'), object('Guest/b', { value: 'x', steps: { removes: true } })], {
      still: false,
    });
    expect(rig.says('Guest/a')).toMatch(/^Reconciling SourceNotStill/);
    await rig.give(all, { still: false });
    await rig.give(all);
    expect(rig.host.log).toEqual([]);
  });

  it('does not resume an object because its file was cut short before `suspend`', async () => {
    const rig = new Rig({ continuous: true }, await Rig.hostWith(guests(1)));
    await rig.give([object('Guest/g0', { value: 'x', suspend: true })]);
    const resumed = [object('Guest/g0', { value: 'x' })];
    await rig.give(resumed, { still: false });
    expect(rig.host.log).toEqual([]);
    await rig.give(resumed);
    expect(rig.host.log).toEqual(['update Guest/g0']);
  });

  it('adds at once, and removes when the files are still', async () => {
    const rig = new Rig({ prune: {}, continuous: true }, await Rig.hostWith(guests(2)));
    await rig.give(guests(2));
    const next = [object('Guest/g0', { value: 'x', steps: { removes: true } }), object('Guest/new')];
    await rig.give(next, { still: false });
    expect(rig.host.log).toEqual(['create Guest/new']);
    await rig.give(next);
    expect(rig.host.log.slice(1).sort()).toEqual(['delete Guest/g1', 'update Guest/g0']);
  });

  it.each([
    ['its manifest comes back', guests(2), { still: false }],
    ['a file breaks', guests(1), broken],
  ])('calls off a prune when %s', async (_, manifests, state) => {
    const rig = new Rig({ prune: {}, continuous: true }, await Rig.hostWith(guests(2)));
    rig.host.planned['Guest/g1'] = () => ({
      steps: [],
      waiting: { reason: 'ShuttingDown', message: 'soon' },
    });
    await rig.give(guests(1));
    delete rig.host.planned['Guest/g1'];
    await rig.give(manifests, state);
    await rig.clock.advance(60_000);
    expect(rig.host.log).toEqual([]);
  });

  it.each([
    [{ suspend: true }, []],
    [{ deletionPolicy: 'Retain' }, ['release Guest/g1']],
  ])('honours a last manifest with %o, which the record does not have', async (spec, log) => {
    const rig = new Rig({ prune: {}, continuous: true }, await Rig.hostWith(guests(2)));
    await rig.give([guests(1)[0], object('Guest/g1', spec)]);
    await rig.give(guests(1));
    expect(rig.host.log).toEqual(log);
  });

  it('does not prune an object that a renamed manifest still names', async () => {
    const rig = new Rig({ prune: {} }, await Rig.hostWith(guests(1)));
    await rig.give([object('Guest/renamed', { libvirtName: 'g0' })]);
    expect([rig.host.log, rig.says('Guest/renamed')]).toEqual([[], 'Stalled Conflict: taken']);
  });

  it('prunes nothing of a host that is away, and catches up on its return', async () => {
    const rig = await new Rig({ prune: {}, continuous: true }, await Rig.hostWith(guests(2))).give(guests(2));
    rig.host.setDown(true);
    await rig.give(guests(1));
    expect(obstacles(rig)).toContain('cannot be listed');
    rig.host.setDown(false);
    await drain();
    expect([rig.host.log, obstacles(rig)]).toEqual([['delete Guest/g1'], '']);
  });
});
