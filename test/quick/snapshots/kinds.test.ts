import { describe, expect, it } from 'vitest';
import { ErrorCode, LibvirtError, OutcomeUnknownError } from '../../../src/driver/errors.ts';
import { drain } from '../../support/clock.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { machine, Rig } from './rig.ts';

const web = machine('web');
const snapshot = (spec: object = {}, name = 'one') => manifest('Snapshot', name, { domain: 'web', ...spec });
const restore = (spec: object = {}) => manifest('SnapshotRestore', 'undo', { snapshot: 'one', ...spec });
const prune = { prune: { maxShare: 1 } };

it('names the field of each mistake', async () => {
  const schedule = (name: string, spec: object) =>
    manifest('SnapshotSchedule', name, { domain: 'web', schedule: '@daily', ...spec });
  const project = new Project({ uri: 'memory://' }).write([
    schedule('a', { schedule: '0 3 * *' }),
    schedule('b', { schedule: '0 25 * * *' }),
    schedule('c', { schedule: '0 0 30 2 *' }),
    schedule('d', { timeZone: 'Mars/Olympus' }),
    schedule('e', { selector: { matchExpressions: [{ key: 'a', operator: 'In' }] } }),
    schedule('f', { domain: undefined }),
    schedule('g', { keep: 0 }),
    snapshot({}, '2'),
  ]);
  const { code, output } = await project.run('plan');
  expect(code).toBe(1);
  for (const problem of [
    '/a: spec.schedule: must have five fields',
    '/b: spec.schedule: is not a cron expression',
    '/c: spec.schedule: names a day that never comes',
    '/d: spec.timeZone',
    '/e: spec.selector: cannot be used with domain',
    '/e: spec.selector.matchExpressions[0].values',
    '/f: spec.domain: is required',
    '/g: spec.keep',
    '/2: metadata.name: must not be a number',
  ])
    expect(output).toContain(problem);
});

describe('a Snapshot', () => {
  it('refuses edits, and is adopted again after it was retained', async () => {
    const rig = new Rig();
    await rig.watch([...web, snapshot()], prune);
    await rig.watch([...web, snapshot({ memory: false, libvirtName: 'other', deletionPolicy: 'Retain' })]);
    expect(rig.status('Snapshot/one').is.Stalled.message).toMatch(/^libvirtName, memory cannot be changed/);
    await rig.watch(web);
    await rig.watch([...web, snapshot()]);
    expect(rig.status('Snapshot/one').is.Stalled.reason).toBe('Conflict');
    await rig.watch([...web, snapshot({ adopt: true })]);
    expect(rig.status('Snapshot/one').state).toBe('Taken');
    expect([rig.calls('snapshots.create'), rig.calls('snapshots.delete')]).toEqual([1, 0]);
  });

  it("is lost with its Domain, and is not taken of the next, nor of another owner's", async () => {
    const rig = new Rig();
    await rig.watch([...web, snapshot()], prune);
    await rig.watch([web[0], snapshot()]);
    await rig.watch([...web, snapshot()]);
    expect(rig.status('Snapshot/one').is.Stalled.reason).toBe('SnapshotLost');
    await rig.stop();
    await rig.watch([snapshot({}, 'two')], { owner: 'other' });
    expect(rig.status('Snapshot/two').is.Stalled.reason).toBe('Conflict');
    expect(await rig.snapshots('web')).toEqual([]);
  });

  it('keeps a volume that it holds, and that has left the domain, from being deleted', async () => {
    const rig = new Rig();
    await rig.watch([...machine('web', {}, { deletionPolicy: 'Delete' }), snapshot()], prune);
    const [, bare] = machine('web', { disks: [] });
    await rig.watch([bare, snapshot()]);
    await rig.until('2030-01-01T00:00:05Z');
    expect(rig.status('Volume/web').is.Stalled.message).toContain('used by the snapshot "one" of "web"');
    expect(rig.calls('volumes.delete')).toBe(0);
    await rig.watch([bare]);
    await rig.until('2030-01-01T00:00:30Z');
    expect(rig.calls('volumes.delete')).toBe(1);
  });

  it('deletes no file as its memory that it did not make', async () => {
    const rig = new Rig();
    const data = manifest('Volume', 'data', { pool: 'vms', capacity: '1Mi' });
    await rig.watch([...web, data, snapshot({ method: 'External' })], prune);
    const [{ snapshots }, ref] = [rig.host.direct, await rig.ref('web')];
    const xml = (await snapshots.xml(ref, 'one'))!;
    await snapshots.redefine(ref, xml.replace(/\/vms\/web\.one-memory-\w+/, '/vms/data'));
    expect(await snapshots.xml(ref, 'one')).toContain('/vms/data');
    await rig.watch([...web, data]);
    expect([rig.calls('snapshots.delete'), rig.calls('volumes.delete')]).toEqual([1, 0]);
  });

  it('is not tried again when libvirt says that it cannot', async () => {
    const rig = new Rig();
    rig.host.failNext('snapshots.create', new LibvirtError(ErrorCode.operationUnsupported, 'no'));
    await rig.watch([...web, snapshot()]);
    await rig.until('2030-01-02T00:00:00Z');
    expect(rig.status('Snapshot/one').is.Stalled.reason).toBe('Unsupported');
    expect(await rig.snapshots('web')).toEqual([]);
  });

  it('never overlaps other work on its domain', async () => {
    const rig = new Rig();
    await rig.watch(web);
    const meanwhile: string[] = [];
    let calls = 0;
    rig.host.intercept = async ({ name }, proceed) => {
      calls++;
      if (name !== 'snapshots.create') return proceed();
      const before = rig.host.changes.length;
      await rig.host.direct.domains.pause(await rig.ref('web'));
      // A simulated call takes one turn of the event loop, so work that could overlap is over once calls stop.
      for (let seen = -1; seen !== calls; await drain()) seen = calls;
      meanwhile.push(...rig.host.changes.slice(before));
      return proceed();
    };
    await rig.watch([...web, snapshot(), snapshot({}, 'two')]);
    expect(meanwhile).toEqual([]);
    expect(await rig.snapshots('web')).toHaveLength(2);
    expect(rig.status('Domain/web').state).toBe('Running');
  });
});

describe('a SnapshotRestore', () => {
  it('reverts no second time after an edit, under another owner, or when it was retained', async () => {
    const rig = new Rig();
    const base = [...web, snapshot(), snapshot({}, 'two')];
    await rig.watch([...base, restore({ deletionPolicy: 'Retain' })], prune);
    await rig.watch(base);
    await rig.watch([...base, restore({ snapshot: 'two' })]);
    expect(rig.status('SnapshotRestore/undo').is.Stalled.reason).toBe('EditRefused');
    await rig.stop();
    await rig.watch([restore()], { owner: 'other' });
    expect(rig.status('SnapshotRestore/undo').is.Stalled.reason).toBe('Conflict');
    expect(rig.calls('snapshots.revert')).toBe(1);
  });

  it('does not revert again when its manifest is pruned and comes back, and leaves no record behind', async () => {
    const rig = new Rig();
    await rig.watch(web, prune);
    const records = await rig.host.direct.secrets.list();
    const base = [...web, snapshot()];
    for (const documents of [[...base, restore()], base, [...base, restore()]]) await rig.watch(documents);
    expect(rig.status('SnapshotRestore/undo').is.Stalled.reason).toBe('AlreadyRestored');
    expect(rig.calls('snapshots.revert')).toBe(1);
    await rig.watch([...base, manifest('SnapshotRestore', 'again', { snapshot: 'one' })]);
    expect(rig.calls('snapshots.revert')).toBe(2);
    await rig.watch(web);
    expect(await rig.host.direct.secrets.list()).toEqual(records);
  });

  it('does not revert again when it comes back to another process, with a retained Snapshot', async () => {
    const rig = new Rig();
    await rig.watch([...web, snapshot({ deletionPolicy: 'Retain' }), restore()], prune);
    await rig.watch(web);
    await rig.stop();
    await rig.watch([...web, snapshot({ adopt: true }), restore()]);
    expect(rig.status('SnapshotRestore/undo').is.Stalled.reason).toBe('AlreadyRestored');
    expect(rig.calls('snapshots.revert')).toBe(1);
  });

  it('leaves the guest alone while a disk of the snapshot is not in the domain', async () => {
    const rig = new Rig();
    await rig.watch([...web, snapshot()]);
    await rig.watch([...machine('web', { disks: [] }), snapshot(), restore()]);
    expect(rig.status('SnapshotRestore/undo').is.Stalled.reason).toBe('DisksChanged');
    expect(rig.calls('snapshots.revert')).toBe(0);
  });

  it('reports what the old guest lacks as waiting for a restart', async () => {
    const rig = new Rig();
    const edited = machine('web', { cpu: { count: 2 }, onRestartRequired: 'Restart' });
    await rig.watch([...web, snapshot()]);
    await rig.watch([...edited, snapshot()]);
    await rig.watch([...machine('web', { cpu: { count: 2 } }), snapshot(), restore()]);
    expect(rig.status('Domain/web').is.RestartRequired.message).toContain('cpu');
    expect(rig.host.guest('web').boots).toBe(2);
  });

  it('tells after a crash that the memory was refused, before the Domain boots the guest', async () => {
    const rig = new Rig();
    await rig.watch([...web, snapshot()]);
    let stopped: Promise<void> | undefined;
    rig.host.intercept = async ({ name }, proceed) => {
      const result = await proceed();
      if (name !== 'snapshots.revert') return result;
      rig.host.setGuestState('web', { state: 'shutoff', reason: 'failed' });
      stopped = rig.stop();
      throw new OutcomeUnknownError('killed');
    };
    await rig.watch([...web, snapshot(), restore()]);
    await stopped;
    await rig.watch([...web, snapshot(), restore()]);
    expect(rig.status('SnapshotRestore/undo').is.Stalled.reason).toBe('MemoryRefused');
    expect(rig.status('Domain/web').state).toBe('Running');
    expect(rig.calls('snapshots.revert')).toBe(1);
  });

  it('starts a guest that ran and whose power is manual', async () => {
    const rig = new Rig();
    await rig.watch([...machine('web', { state: 'Stopped' }), snapshot()]);
    await rig.watch([...web, snapshot()]);
    await rig.watch([...machine('web', { state: 'Manual' }), snapshot(), restore()]);
    expect(rig.host.guest('web')).toMatchObject({ boots: 2, state: { state: 'running' } });
  });
});

it('does not restart a guest of which no snapshot can be taken first', async () => {
  const rig = new Rig();
  const policy = { onRestartRequired: 'Restart', snapshotBeforeRestart: true };
  await rig.watch(machine('web', policy, { format: 'raw' }));
  await rig.watch(machine('web', { ...policy, cpu: { count: 2 } }, { format: 'raw' }));
  expect(rig.status('Domain/web').is.Stalled.message).toMatch(/^not restarted.*is raw/);
  expect(rig.host.guest('web').boots).toBe(1);
});

it('takes one snapshot before a restart that the guest ignores', async () => {
  const rig = new Rig();
  const policy = { onRestartRequired: 'Restart', snapshotBeforeRestart: true, shutdown: { timeout: '1ms' } };
  await rig.watch(machine('web', policy));
  rig.host.guest('web').ignoresShutdown = true;
  for (const _process of [1, 2]) {
    await rig.watch(machine('web', { ...policy, cpu: { count: 2 } }));
    await rig.stop();
  }
  expect(await rig.snapshots('web')).toEqual(['before-restart-20300101-000000']);
});

it.each([
  ['a raw disk', machine('web', {}, { format: 'raw' })],
  ['UEFI', machine('web', { boot: { firmware: 'efi' } })],
])('takes, restores and merges an external snapshot for %s from libvirt 9.9', async (_, machines) => {
  const rig = new Rig();
  const stored = async () => rig.host.direct.domains.xml(await rig.ref('web'), 'stored');
  rig.host.setLibvirtVersion(9_009_000);
  await rig.watch([...machines, snapshot()], prune);
  expect(rig.status('Snapshot/one')).toMatchObject({ method: 'External', memory: true, restorable: true });
  await rig.watch([...machines, snapshot(), restore()]);
  expect(rig.status('SnapshotRestore/undo').state).toBe('Restored');
  expect(rig.status('Domain/web').is).toEqual({ Ready: expect.anything() });
  expect(await stored()).toContain('/vms/web.one-vda');
  await rig.watch(machines);
  expect(await stored()).not.toContain('/vms/web.one-vda');
});
