import { expect, it } from 'vitest';
import { drain } from '../../support/clock.ts';
import { object, Rig } from './rig.ts';

// Engines on memory:// share no local claim, which makes them like processes on different machines.
const mine = [object('Guest/g', { value: 'mine' })];
const theirs = [object('Guest/g', { value: 'theirs' })];

it('tells a second process who holds the host, and lets it in when the first has gone', async () => {
  const first = await new Rig({ continuous: true }).give(mine);
  const second = await new Rig({ continuous: true }, first.host).give(theirs);
  await second.clock.advance(120_000);
  expect(second.says('Guest/g')).toMatch(new RegExp(`^Stalled Locked: .*"me".* process ${process.pid} on `));
  expect(first.host.log).toEqual(['create Guest/g']);
  await first.engine.stop();
  await drain();
  expect([first.host.objects.get('Guest/g').value, second.engine.health().obstacles]).toEqual(['theirs', []]);
});

it('lets only one of two that start together in', async () => {
  const first = new Rig({ continuous: true });
  const second = new Rig({ continuous: true }, first.host);
  await Promise.all([first.give(mine), second.give(theirs)]);
  await Promise.all([first.clock.advance(10_000), second.clock.advance(10_000)]);
  expect(first.host.log).toEqual(['create Guest/g']);
});

it('takes over from a holder that is silent for five seconds, which yields when it wakes', async () => {
  const first = await new Rig({ continuous: true }).give(mine);
  const [wake] = first.host.listeners;
  first.host.listeners.clear();
  const second = await new Rig({ continuous: true }, first.host).give(theirs);
  await second.clock.advance(4900);
  expect(first.host.log).toHaveLength(1);
  await second.clock.advance(100);
  expect(first.host.log).toHaveLength(2);
  first.host.listeners.add(wake);
  wake({ type: 'reconnected' });
  await first.clock.advance(1000);
  expect([first.host.log.length, first.says('Guest/g')]).toEqual([
    2,
    expect.stringMatching(/^Stalled Locked/),
  ]);
});

it('holds up neither a dry run nor another owner', async () => {
  const { host } = await new Rig({ continuous: true }).give(mine);
  expect((await new Rig({ dryRun: true }, host).give(theirs)).planned()).toEqual(['update Guest/g']);
  await new Rig({ owner: 'other' }, host).give([object('Guest/h')]);
  expect(host.log.at(-1)).toBe('create Guest/h');
});
