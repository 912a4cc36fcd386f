import { expect, it, onTestFinished } from 'vitest';
import { createController } from '../../../src/controller/controller.ts';
import { restartDomain } from '../../../src/resources/domain/power/restart.ts';
import { kinds } from '../../../src/resources/index.ts';
import { sourceOf } from '../../support/domain/in-process.ts';
import { eventually } from '../../support/eventually.ts';
import { memoryVm } from './vm.ts';

const STATES = { Running: 'running', Stopped: 'shutoff', Paused: 'paused', Saved: 'shutoff' };
const moves = Object.keys(STATES).flatMap((from) => Object.keys(STATES).map((to) => [from, to]));

it.each(moves)('goes from %s to %s, and boots only a guest that was stopped', async (from, to) => {
  const { host, ref, guest, apply } = await memoryVm({ state: from });
  const { boots } = guest;
  const { status, changes } = await apply({ state: to });
  expect([status.state, guest.state.state]).toEqual([to, STATES[to]]);
  expect(await host.direct.domains.hasSavedState(ref)).toBe(to === 'Saved');
  expect(changes).toHaveLength(from === to ? 0 : 1);
  expect(guest.boots - boots).toBe(from === 'Stopped' && to !== from ? 1 : 0);
  expect(host.changes).not.toContain('domains.destroy');
});

it('leaves power alone when it is Manual, even where a restart is allowed', async () => {
  const { host, ref, guest, apply } = await memoryVm({ state: 'Manual', onRestartRequired: 'Restart' });
  expect(guest.boots).toBe(0);
  await host.direct.domains.start(ref);
  const { waiting } = await apply({ machine: 'pc' });
  expect([waiting, guest.boots, guest.state.state]).toEqual([['machine'], 1, 'running']);
});

it('reports a guest that an I/O error paused, and does not resume it', async () => {
  const { host, guest, apply } = await memoryVm();
  host.setGuestState('vm', { state: 'paused', reason: 'io-error' });
  expect((await apply()).is.Stalled.reason).toBe('IoError');
  expect(guest.state.state).toBe('paused');
});

it('starts again a guest that crashed and was kept', async () => {
  const { host, guest, apply } = await memoryVm();
  host.setGuestState('vm', { state: 'crashed', reason: 'panicked' });
  await apply();
  expect([guest.state.state, guest.boots]).toEqual(['running', 2]);
});

it('keeps a guest that will not shut down for a restart, and says what still waits', async () => {
  const { guest, apply } = await memoryVm({ onRestartRequired: 'Restart' });
  guest.ignoresShutdown = true;
  const { is, waiting } = await apply({ machine: 'pc' });
  expect([is.Stalled.reason, waiting, guest.boots]).toEqual(['ShutdownTimedOut', ['machine'], 1]);
});

it('gives a shutdown its whole time again, after one that was ignored and called off', async () => {
  const { host, guest, documents } = await memoryVm();
  const engine = createController({ driver: host.connect(), kinds, owner: 'default', continuous: true });
  onTestFinished(() => engine.stop());
  const goTo = async (state: string) => {
    engine.update(sourceOf(documents({ state })));
    await engine.settled();
  };
  guest.ignoresShutdown = true;
  await goTo('Stopped');
  await goTo('Running');
  guest.ignoresShutdown = false;
  await goTo('Stopped');
  expect(guest.state.state).toBe('shutoff');
});

it('backs off from a guest that keeps going down, but not from one that keeps being destroyed', async () => {
  const { host, guest, documents } = await memoryVm();
  const engine = createController({ driver: host.connect(), kinds, owner: 'default', continuous: true });
  onTestFinished(() => engine.stop());
  const reasons = new Set<string>();
  engine.subscribe((event) => {
    if (event.type === 'report') for (const { reason } of event.report.status.conditions) reasons.add(reason);
  });
  engine.update(sourceOf(documents()));
  await engine.settled();
  const goDown = async (reason: string) => {
    host.setGuestState('vm', { state: 'shutoff', reason });
    await eventually(() => expect(guest.state.state).toBe('running'));
  };
  for (const reason of ['destroyed', 'destroyed', 'destroyed', 'crashed']) await goDown(reason);
  expect(reasons).not.toContain('CrashLoop');
  await goDown('crashed');
  expect(reasons).toContain('CrashLoop');
});

it('restarts on request only a running guest of the owner that can start again', async () => {
  const { host, guest, apply } = await memoryVm();
  const context = { driver: host.connect(), signal: new AbortController().signal, progress() {} };
  const restart = (owner = 'default') => restartDomain(context, 'vm', owner);
  await expect(restart('other')).rejects.toThrow('belongs to the owner "default"');
  await restart();
  await apply({ hostDevices: [{ name: 'key', usb: { vendor: '1050', product: '0407' } }] });
  await expect(restart()).rejects.toThrow('the host has no USB device 1050:0407');
  expect([guest.boots, guest.state.state]).toEqual([2, 'running']);
  await apply({ hostDevices: [], state: 'Stopped' });
  await expect(restart()).rejects.toThrow('is not running');
});
