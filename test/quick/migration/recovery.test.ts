import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { sharingTest } from '../../../src/resources/domain/migration/sharing.ts';
import { converge } from '../../support/domain/in-process.ts';
import { cargoOf, rig, spread } from './rig.ts';

vi.mock('../../../src/resources/domain/migration/sharing.ts', { spy: true });

const HOME = ['Volume/base', 'Volume/kept', 'Volume/scratch'];

describe('a move that is killed after any of its calls', () => {
  it.each([
    ['Running', 'running'],
    ['Stopped', 'shutoff'],
  ])('is finished or undone whole, for a %s domain', { timeout: 120_000 }, async (state, seen) => {
    const homes = new Set<string>();
    for (let calls = 1, wasKilled = true; wasKilled; calls++) {
      const { a, b, move, recover, apply, killAfter } = await rig(cargoOf({ state }));
      await a.write('kept', 'marker');
      const { boots } = a.host.guest('web');
      const revive = killAfter((_, count) => count === calls);
      await move(a, b).catch(() => {});
      wasKilled = revive();
      expect([await a.state(), await b.state()]).not.toEqual(['running', 'running']);

      expect(await recover()).toBeUndefined();
      const [home, other] = (await b.state()) ? [b, a] : [a, b];
      homes.add(home.name);
      const at = `killed after call ${calls}`;
      expect([await home.state(), await other.state()], at).toEqual([seen, undefined]);
      expect(home.host.guest('web').boots, at).toBe(boots);
      expect(await home.read('kept'), at).toBe('marker');
      expect(await home.files(), at).toEqual(['base', 'kept', 'scratch', 'seed']);
      expect(await home.records(), at).toEqual(HOME);
      expect(await other.files(), at).toEqual(home === b ? ['base', 'kept'] : ['base']);
      expect(await other.records(), at).toEqual(
        home === b ? ['StaleCopy/web', 'Volume/base'] : ['Volume/base'],
      );
      expect((await apply(home, { dryRun: true })).changes, at).toEqual([]);
    }
    expect([...homes]).toEqual(['a', 'b']);
  });
});

it('leaves nothing by which the source could prune a shared disk from under the guest', async () => {
  const { a, b, move, killAfter } = await rig();
  vi.mocked(sharingTest).mockReturnValueOnce(async () => true);
  const revive = killAfter((name) => name === 'domains.undefine');
  await expect(move(a, b)).rejects.toThrow('killed');
  revive();
  await converge(a.spec.uri, spread, { prune: { maxShare: 1 } });
  expect([await b.state(), await a.files()]).toEqual(['running', ['base', 'kept', 'scratch', 'seed']]);
});

it('leaves a paused guest paused, whether its move is undone or goes through', async () => {
  const { a, b, move, recover, killAfter } = await rig(cargoOf({ state: 'Paused' }));
  const revive = killAfter((name) => name === 'migrations.perform');
  await expect(move(a, b)).rejects.toThrow('killed');
  revive();
  await recover();
  expect([await a.state(), await b.state()]).toEqual(['paused', undefined]);
  await move(a, b);
  expect([await a.state(), await b.state()]).toEqual([undefined, 'paused']);
});

it('waits, saying why, for as long as the source goes on sending', async () => {
  const { a, b, move, recover, killAfter } = await rig();
  const revive = killAfter((name) => name === 'migrations.prepare');
  await expect(move(a, b)).rejects.toThrow('killed');
  revive();
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const stillSending = async () => {
    vi.setSystemTime(Date.now() + 60_000);
    return { sent: 1, remaining: 1 };
  };
  vi.spyOn(a.driver.migrations, 'progress')
    .mockImplementationOnce(stillSending)
    .mockImplementationOnce(stillSending);
  const progress = vi.fn();
  expect(await recover([a, b], [], { progress })).toBeUndefined();
  expect(progress.mock.calls).toEqual([[expect.stringContaining('the guest stays on Host/a')]]);
  expect([await a.state(), await b.files()]).toEqual(['running', ['base']]);
});

describe('with only one end in reach', () => {
  async function killedAfter(call: string, spec?: object) {
    const fleet = await rig(cargoOf(spec));
    const revive = fleet.killAfter((name) => name === call);
    await expect(fleet.move(fleet.a, fleet.b)).rejects.toThrow('killed');
    revive();
    return fleet;
  }

  it('lets go on a source whose guest was never handed over, and clears the target later', async () => {
    const { a, b, recover } = await killedAfter('migrations.prepare');
    expect(await recover([a])).toBeUndefined();
    expect(await a.records()).toEqual(HOME);
    expect(await recover()).toBeUndefined();
    expect([await a.state(), await b.files()]).toEqual(['running', ['base']]);
  });

  it('resumes no guest that the target may have', async () => {
    const { a, recover } = await killedAfter('migrations.perform');
    expect(await recover([a])).toMatchObject({ reason: 'MoveUnfinished' });
    expect(await a.state()).toBe('paused');
    expect(await recover([a], ['b'])).toBeUndefined();
    expect(await a.state()).toBe('running');
  });

  it('does not start the copy on the source, even when given that host alone', async () => {
    const { a, apply } = await killedAfter('migrations.confirm');
    expect((await apply(a)).is.Stalled.reason).toBe('MoveUnfinished');
    expect(await a.state()).toBe('shutoff');
  });

  it('does not start that copy either while an edit of its manifest is held up', async () => {
    const { a } = await killedAfter('migrations.confirm');
    const graphics = { type: 'vnc', passwordFrom: { secretKeyRef: { name: 'gone', key: 'vnc' } } };
    const { is } = await converge(a.spec.uri, [...spread, ...cargoOf({ graphics })]);
    expect([is.Reconciling.reason, await a.state()]).toEqual(['DependencyMissing', 'shutoff']);
  });

  it('finishes on the target if the source is fenced, and keeps all disks of the source when it returns', async () => {
    const { a, b, move, recover } = await killedAfter('migrations.finish');
    expect(await recover([b], ['a'])).toBeUndefined();
    expect(await b.records()).toEqual(HOME);
    expect(await recover()).toBeUndefined();
    expect([await a.state(), await b.state()]).toEqual([undefined, 'running']);
    expect(await a.files()).toEqual(expect.arrayContaining(['kept', 'scratch']));
    await expect(move(b, a)).rejects.toMatchObject({ reason: 'DiskInTheWay' });
  });

  it('ends neither copy if someone has resumed the source by hand', async () => {
    const { a, b, recover } = await killedAfter('migrations.finish');
    await a.driver.domains.resume((await a.driver.domains.lookup('web'))!);
    await expect(recover()).rejects.toMatchObject({ reason: 'RunsTwice' });
    expect([await a.state(), await b.state()]).toEqual(['running', 'running']);
  });

  it('never goes back to the source once the guest has run on the target', async () => {
    const { a, b, recover } = await killedAfter('migrations.finish');
    await b.write('kept', 'newer');
    b.host.setGuestState('web', { state: 'shutoff', reason: 'shutdown' });
    await recover();
    expect([await a.state(), await b.read('kept')]).toEqual([undefined, 'newer']);
  });
});
