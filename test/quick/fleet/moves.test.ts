import { describe, expect, it } from 'vitest';
import { toSelector } from '../../../src/cli/flags/fleet.ts';
import { load } from '../../../src/index.ts';
import { migrator } from '../../../src/resources/domain/migration/index.ts';
import { TestClock } from '../../support/clock.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';
import { disk, pool, Rig, using, vm } from './rig.ts';

/** The real migrator, with `around` in the way of each move. */
const wrapping = (around: (run: () => Promise<void>, context: any, move: any) => Promise<void>) => ({
  ...migrator,
  async plan(move: any) {
    const plan = await migrator.plan(move);
    if (!('step' in plan)) return plan;
    return {
      step: { ...plan.step, run: (context: any) => around(() => plan.step.run(context), context, move) },
    };
  },
});

describe('a change of host', () => {
  it('is planned as a move, runs as planned, and loses nothing to a prune', async () => {
    const rig = new Rig();
    const on = (host: string) => [
      ...rig.hosts(),
      pool,
      disk('root', { deletionPolicy: 'Delete' }),
      vm('web', { host, ...using('root') }),
    ];
    await rig.apply(on('a'));
    const prune = { maxShare: 1 };
    const plan = await rig.apply(on('b'), { dryRun: true, prune });
    expect(plan.changes).toMatchObject([{ object: 'Domain/web', action: 'migrate' }]);
    expect(await rig.whereIs('web')).toBe('a*');
    const { changes, status } = await rig.apply(on('b'), { prune });
    expect(changes).toEqual(plan.changes);
    expect([status('Domain/web').host, status('Volume/root').host]).toEqual(['b', 'b']);
    expect(await rig.whereIs('web')).toBe('b*');
  });

  it('leaves a detached Volume behind, and no blank one takes its place', async () => {
    const rig = new Rig();
    const all = (spec: object) => [...rig.hosts(), pool, disk('data'), vm('web', spec)];
    await rig.apply(all({ host: 'a', ...using('data') }));
    await rig.apply(all({ host: 'a' }));
    await rig.apply(all({ host: 'b' }));
    const { obstacle, done, status } = await rig.run(all({ host: 'b', ...using('data') }));
    expect([obstacle('Domain/web')?.reason, done]).toEqual(['VolumeElsewhere', []]);
    expect(status('Volume/data').host).toBe('a');
    const back = await rig.apply(all({ host: 'a', ...using('data') }));
    expect(back.done).toEqual(['Domain/web migrate', 'Domain/web update a']);
  });

  it('that was cut short is ended while a third host hangs', async () => {
    const rig = new Rig(['a', 'b', 'c']);
    await rig.apply([...rig.hosts(), vm('web', { host: 'a' })]);
    const watch = rig.watch();
    await watch.give([...rig.hosts(), vm('web', { host: 'a' })]);
    await watch.engine.settled();
    rig.silence('c');
    rig.machine('a').failNext('domains.undefine', new Error('connection lost'));
    await watch.give([...rig.hosts(), vm('web', { host: 'b' })]);
    await eventually(async () => expect(await rig.whereIs('web')).toBe('b*'), 20_000);
  });

  it('goes ahead beside a host that connects and then says nothing', async () => {
    const rig = new Rig(['a', 'b', 'c']);
    await rig.apply([...rig.hosts(), vm('web', { host: 'a' })]);
    rig.silence('c');
    const clock = new TestClock();
    const watch = rig.watch({ clock });
    await watch.give([...rig.hosts(), vm('web', { host: 'b' })]);
    await watch.sees('Domain/web', 'Reconciling', 'MoveWaiting');
    await clock.advance(15_000);
    await watch.sees('Host/c', 'Reconciling', 'HostUnreachable');
    await watch.sees('Domain/web', 'Ready');
    expect(await rig.whereIs('web')).toBe('b*');
  });

  it('is held while the Domain is suspended', async () => {
    const rig = new Rig();
    await rig.apply([...rig.hosts(), vm('web', { host: 'a' })]);
    const { held } = await rig.apply([...rig.hosts(), vm('web', { host: 'b', suspend: true })]);
    expect(held).toMatchObject([{ action: 'migrate' }]);
    expect(await rig.whereIs('web')).toBe('a*');
  });

  it('that fails is Stalled and not tried again, and the guest is still looked after', async () => {
    const rig = new Rig();
    await rig.apply([...rig.hosts(), vm('web', { host: 'a' })]);
    let tries = 0;
    const failing = wrapping(async () => {
      tries++;
      rig.machine('a').setGuestState('web', { state: 'shutoff', reason: 'crashed' });
      throw new Error('no route');
    });
    const { obstacle } = await rig.run([...rig.hosts(), vm('web', { host: 'b' })], { migrator: failing });
    expect(obstacle('Domain/web')).toMatchObject({ stalled: true, message: 'it cannot move to b: no route' });
    expect([tries, await rig.whereIs('web')]).toEqual([1, 'a*']);
  });

  it('shows its progress, and is called off when the edit is undone', async () => {
    const rig = new Rig();
    await rig.apply([...rig.hosts(), vm('web', { host: 'a' })]);
    const endless = wrapping((_, { progress, signal }) => {
      progress('40%');
      return new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    });
    const watch = rig.watch({ migrator: endless });
    await watch.give([...rig.hosts(), vm('web', { host: 'b' })]);
    await watch.sees('Domain/web', 'Reconciling', 'Migrating');
    expect(watch.status('Domain/web')).toMatchObject({ host: 'a', migration: { to: 'b', progress: '40%' } });
    await watch.give([...rig.hosts(), vm('web', { host: 'a' })]);
    await watch.sees('Domain/web', 'Ready');
    expect(await rig.whereIs('web')).toBe('a*');
  });
});

describe('a drain', () => {
  it('empties a host, so many at a time, and only a Domain that names the host goes back', async () => {
    const rig = new Rig(['a', 'b', 'c']);
    const names = ['d1', 'd2', 'd3', 'd4', 'd5'];
    const domains = names.map((name) => vm(name, name === 'd1' ? { host: 'a' } : {}));
    await rig.apply([rig.host('a'), ...domains]);
    const counts: number[] = [];
    let running = 0;
    const counting = wrapping(async (run) => {
      counts.push(++running);
      await run().finally(() => running--);
    });
    const drained = [...rig.hosts({ a: { drain: true } }), ...domains];
    expect((await rig.apply(drained, { dryRun: true })).changes).toHaveLength(5);
    const { status } = await rig.apply(drained, { migrator: counting });
    expect([counts.length, Math.max(...counts)]).toEqual([5, 2]);
    expect(status('Host/a').conditions[0].reason).toBe('Drained');
    expect(status('Domain/d1').displacedFrom).toBe('a');
    const places = await Promise.all(names.map((name) => rig.whereIs(name)));
    expect(places.sort()).toEqual(['b*', 'b*', 'b*', 'c*', 'c*']);
    expect((await rig.apply([...rig.hosts(), ...domains])).done).toEqual(['Domain/d1 migrate']);
  });

  it('tries the next host where one is in the way, and says why if none will do', async () => {
    const rig = new Rig(['a', 'b', 'c']);
    await rig.apply([rig.host('a'), vm('web')]);
    const obstacle = { reason: 'CpuMismatch', message: 'it lacks avx' };
    const picky = {
      ...migrator,
      plan: async (move: any) => (move.to.name === 'b' ? { obstacle } : migrator.plan(move)),
    };
    const stuck = await rig.run([rig.host('a', { drain: true }), rig.host('b'), vm('web')], {
      migrator: picky,
    });
    expect(stuck.obstacle('Domain/web')?.message).toContain('a: is drained; b: it lacks avx');
    await rig.apply([...rig.hosts({ a: { drain: true } }), vm('web')], { migrator: picky });
    expect(await rig.whereIs('web')).toBe('c*');
  });
});

describe('a share of the Hosts', () => {
  it('drives its own, speaks only for its own, and hands no Domain to another', async () => {
    const rig = new Rig();
    const hosts = [rig.host('a', {}, { zone: 'x' }), rig.host('b', {}, { zone: 'y' })];
    const [x, y] = ['zone=x', 'zone!=x'].map((text) => rig.watch({ shard: toSelector(text) }));
    const give = (web: object, state = {}) =>
      Promise.all(
        [x, y].map((share) =>
          share.give([...hosts, manifest('Network', 'lan', { mode: 'isolated' }), web, vm('any')], state),
        ),
      );
    await give(vm('web', { hostSelector: { zone: 'y' } }));
    await y.sees('Domain/web', 'Ready');
    await x.sees('Domain/any', 'Stalled', 'SpansShares');
    await eventually(async () => expect(await rig.machine('b').direct.networks.lookup('lan')).toBeDefined());
    const keys = (share: typeof x) => share.engine.reports().map(({ key }) => key);
    expect([keys(x), keys(y)]).toEqual([
      ['Host/a', 'Network/lan', 'Domain/any'],
      ['Host/b', 'Domain/web'],
    ]);
    await give(vm('web', { host: 'a' }), { storedStatuses: new Map([['Domain/web', { host: 'b' }]]) });
    await y.sees('Domain/web', 'Stalled', 'OtherShare');
    await x.engine.settled();
    expect(await rig.whereIs('web')).toBe('b*');
  });

  /** The Domain is on a, and its manifest names b, of another share. */
  async function leftOnA(a: object, lastHost: string, prepare: (rig: Rig) => void) {
    const rig = new Rig();
    await rig.apply([rig.host('a'), vm('web')]);
    prepare(rig);
    const share = rig.watch({ shard: toSelector('zone=x') });
    await share.give([rig.host('a', a, { zone: 'x' }), rig.host('b'), vm('web', { host: 'b' })], {
      storedStatuses: new Map([['Domain/web', { host: lastHost }]]),
    });
    await share.engine.settled();
    const reports = share.events.filter(({ report }) => report?.key === 'Domain/web');
    return { rig, hostsShown: new Set(reports.map(({ report }) => report.status.host)) };
  }

  it.each([
    ['has yet to answer', () => {}],
    ['is down', (rig: Rig) => rig.machine('a').disconnect()],
  ])('keeps in its status a Host that %s, since dropping it hands the Domain over', async (_, prepare) => {
    expect((await leftOnA({}, 'a', prepare)).hostsShown).toEqual(new Set(['a']));
  });

  it.each([
    ['evicts', { fenced: true }, ''],
    ['does not start', {}, 'a'],
  ])('%s its copy of a Domain that another has made since a fence', async (_, spec, left) => {
    const { rig, hostsShown } = await leftOnA(spec, 'b', (rig) =>
      rig.machine('a').setGuestState('web', { state: 'shutoff', reason: 'crashed' }),
    );
    expect([await rig.whereIs('web'), hostsShown]).toEqual([left, new Set()]);
  });
});

it('keeps a deleted Host until the move that empties it has ended', async () => {
  const rig = new Rig();
  await rig.apply([...rig.hosts(), vm('web', { host: 'a' })]);
  let wasGoneEarly: boolean | undefined;
  const watch = rig.watch({
    migrator: wrapping(async (run) => {
      await run();
      await eventually(() => expect(isGone() || watch.status('Host/a').domains === 0).toBe(true));
      wasGoneEarly = isGone();
    }),
  });
  const isGone = () => watch.events.some(({ type, id }) => type === 'forgotten' && id.kind === 'Host');
  const remaining = [rig.host('b'), vm('web', { host: 'b' })];
  await watch.give(remaining, { deleting: (await load([rig.host('a')])).manifests });
  await eventually(() => expect([isGone(), wasGoneEarly]).toEqual([true, false]), 20_000);
  expect(await rig.whereIs('web')).toBe('b*');
});
