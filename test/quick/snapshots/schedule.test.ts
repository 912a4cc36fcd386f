import fc from 'fast-check';
import { expect, it } from 'vitest';
import { nextRun } from '../../../src/api/cron.ts';
import { ErrorCode, LibvirtError, OutcomeUnknownError } from '../../../src/driver/errors.ts';
import { sourceOf } from '../../support/domain/in-process.ts';
import { manifest } from '../../support/virtloop.ts';
import { machine, Rig } from './rig.ts';

const web = machine('web');
const nightly = (spec: object = {}) =>
  manifest('SnapshotSchedule', 'n', { domain: 'web', schedule: '0 3 * * *', ...spec });
const on = (...days: number[]) => days.map((day) => `n-2030010${day}-030000`);

it('takes each snapshot on time, keeps the latest, and is quiet in between', async () => {
  const rig = new Rig();
  await rig.watch([...web, nightly({ keep: 2 })]);
  await rig.until('2030-01-01T02:59:59Z');
  expect(await rig.snapshots('web')).toEqual([]);
  await rig.until('2030-01-03T04:00:00Z');
  expect(await rig.snapshots('web')).toEqual(on(2, 3));
  expect(rig.status('SnapshotSchedule/n')).toMatchObject({
    lastRun: '2030-01-03T03:00:00Z',
    nextRun: '2030-01-04T03:00:00Z',
  });

  await rig.host.direct.snapshots.delete(await rig.ref('web'), on(3)[0]);
  await rig.stop();
  await rig.watch([...web, nightly({ keep: 2 })]);
  await rig.until('2030-01-04T02:00:00Z');
  expect(rig.calls('snapshots.create')).toBe(3);
});

it.each([
  ['forward', '2030-03-30', '2030-04-01', ['20300330-013000', '20300331-010000', '20300401-003000']],
  ['back', '2030-10-26', '2030-10-28', ['20301026-003000', '20301027-003000', '20301028-013000']],
])('runs once a night while the clocks go %s', async (_, from, to, times) => {
  const rig = new Rig(`${from}T00:00:00Z`);
  await rig.watch([...web, nightly({ schedule: '30 2 * * *', timeZone: 'Europe/Berlin' })]);
  await rig.until(`${to}T12:00:00Z`);
  expect(await rig.snapshots('web')).toEqual(times.map((time) => `n-${time}`));
});

it('never names a next run that is past or far off, around any change of the clocks', () => {
  const changes = fc.constantFrom(
    ['Europe/Berlin', '2030-10-27T01:00:00Z'],
    ['Europe/Berlin', '2030-03-31T01:00:00Z'],
    ['America/New_York', '2030-11-03T06:00:00Z'],
    ['Australia/Lord_Howe', '2030-04-06T15:00:00Z'],
  );
  const schedules = fc.constantFrom('* * * * * *', '*/5 * * * *', '30 * * * *', '@hourly');
  fc.assert(
    fc.property(
      changes,
      schedules,
      fc.integer({ min: -7.2e6, max: 7.2e6 }),
      ([timeZone, at], schedule, offset) => {
        const after = Date.parse(at) + offset;
        const wait = nextRun({ schedule, timeZone }, after) - after;
        expect(wait).toBeGreaterThan(0);
        expect(wait).toBeLessThanOrEqual(7.2e6);
      },
    ),
    { seed: 1, numRuns: 150 },
  );
});

it('takes one snapshot after downtime, and only then deletes those that are too old', async () => {
  const rig = new Rig();
  const manifests = [...web, nightly({ maxAge: '2d' })];
  await rig.watch(manifests);
  await rig.until('2030-01-02T04:00:00Z');
  await rig.stop();
  await rig.until('2030-01-20T12:00:00Z');
  rig.host.failNext(
    'snapshots.create',
    new LibvirtError(ErrorCode.operationFailed, 'No space left on device'),
  );
  await rig.watch(manifests);
  expect(await rig.snapshots('web')).toEqual(on(1, 2));
  expect(rig.status('SnapshotSchedule/n')).toMatchObject({
    failure: 'Domain/web: No space left on device',
    nextRun: '2030-01-20T12:05:00Z',
    is: { Stalled: { reason: 'SnapshotFailed' } },
  });
  await rig.until('2030-01-20T13:00:00Z');
  expect(await rig.snapshots('web')).toEqual(['n-20300120-120500']);
  expect(rig.status('SnapshotSchedule/n').is.Ready).toBeDefined();
});

it('covers the domains that it selects, and one that it cannot take holds up no other', async () => {
  const rig = new Rig();
  const tier = { tier: 'web' };
  const machines = [
    ...machine('a', {}, { format: 'raw' }, tier),
    ...machine('b', {}, {}, tier),
    ...machine('c'),
  ];
  const selector = { matchExpressions: [{ key: 'tier', operator: 'In', values: ['web'] }] };
  const options = { prune: { maxShare: 1 } };
  await rig.watch([...machines, nightly({ domain: undefined, selector })], options);
  await rig.until('2030-01-01T04:00:00Z');
  expect(await Promise.all(['a', 'b', 'c'].map((name) => rig.snapshots(name)))).toEqual([[], on(1), []]);
  expect(rig.status('SnapshotSchedule/n').failure).toMatch(/^Domain\/a: disks\[root\] is raw/);

  await rig.watch([...machines, nightly({ domain: 'c' })]);
  await rig.until('2030-01-02T04:00:00Z');
  expect(await Promise.all(['b', 'c'].map((name) => rig.snapshots(name)))).toEqual([on(1), on(2)]);
  await rig.watch(machines);
  expect(await Promise.all(['b', 'c'].map((name) => rig.snapshots(name)))).toEqual([[], []]);
});

it('spares a snapshot that a restore awaits, and one that a Snapshot has adopted', async () => {
  const rig = new Rig();
  await rig.watch([...web, nightly()]);
  await rig.until('2030-01-03T04:00:00Z');
  const adopted = manifest('Snapshot', on(1)[0], { domain: 'web', adopt: true });
  await rig.watch([...web, nightly(), adopted]);
  const restore = manifest('SnapshotRestore', 'undo', { snapshot: on(2)[0] });
  await rig.watch([...web, nightly({ keep: 1 }), adopted, restore]);
  expect(rig.status('SnapshotRestore/undo').state).toBe('Restored');
  await rig.until('2030-01-04T04:00:00Z');
  expect(await rig.snapshots('web')).toEqual(on(1, 4));
  expect(rig.calls('snapshots.revert')).toBe(1);
});

it('spares a snapshot for a restore that names its namespace too', async () => {
  const rig = new Rig();
  await rig.watch([...web, nightly()]);
  await rig.until('2030-01-02T04:00:00Z');
  const restore = manifest('SnapshotRestore', 'undo', { snapshot: `default/${on(1)[0]}`, suspend: true });
  await rig.watch([...web, nightly({ keep: 1 }), restore]);
  expect(await rig.snapshots('web')).toEqual(on(1, 2));
});

it.each([
  ['keeps fewer', [nightly({ domain: undefined, selector: {}, keep: 1 })], on(1, 2)],
  ['is pruned', [], on(1)],
])('spares a snapshot that is yet to be adopted when it %s', async (_, schedule, left) => {
  const rig = new Rig();
  await rig.watch([...web, nightly()], { prune: { maxShare: 1 } });
  await rig.until('2030-01-02T04:00:00Z');
  await rig.stop();
  const adopted = manifest('Snapshot', on(1)[0], { domain: 'web', adopt: true });
  await rig.watch([...web, ...schedule, adopted], { prune: { maxShare: 1 } });
  expect(rig.status(`Snapshot/${on(1)[0]}`).state).toBe('Taken');
  expect((await rig.snapshots('web')).sort()).toEqual(left);
  expect(rig.calls('snapshots.create')).toBe(2);
});

it.each(['snapshots.create', 'domains.setMetadata', 'snapshots.delete', 'secrets.define'])(
  'takes one snapshot for a run that ends with %s',
  async (call) => {
    const rig = new Rig();
    const manifests = [...web, nightly({ keep: 1 })];
    await rig.watch(manifests);
    await rig.until('2030-01-02T02:59:59Z');
    let stopped: Promise<void> | undefined;
    rig.host.intercept = async ({ name }, proceed) => {
      const result = await proceed();
      if (name !== call || stopped) return result;
      stopped = rig.stop();
      throw new OutcomeUnknownError('killed');
    };
    await rig.until('2030-01-02T03:00:00Z');
    await expect(stopped).resolves.toBeUndefined();
    await rig.until('2030-01-02T03:10:00Z');
    await rig.watch(manifests);
    expect(await rig.snapshots('web')).toEqual(on(2));
    expect(rig.calls('snapshots.create')).toBe(2);
  },
);

it.each([
  ['Delete', 1],
  ['Retain', 0],
])('goes together with the Domains that it selects, by the policy %s', async (deletionPolicy, deletions) => {
  const rig = new Rig();
  const schedule = (spec: object = {}) => nightly({ domain: undefined, selector: {}, ...spec });
  await rig.watch([...web, schedule()]);
  await rig.until('2030-01-01T04:00:00Z');
  rig.engine.update({
    ...sourceOf([]),
    deleting: sourceOf([...web, schedule({ deletionPolicy })]).manifests,
  });
  await rig.until('2030-01-01T04:01:00Z');
  expect(rig.engine.reports()).toEqual([]);
  expect(await rig.host.direct.domains.list()).toEqual([]);
  expect(rig.calls('snapshots.delete')).toBe(deletions);
});
