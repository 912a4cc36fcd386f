import { expect, it } from 'vitest';
import { fakeDaemon } from '../../support/driver/fake-daemon.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { vm } from './rig.ts';

const AUTH_LIST = 66;
const OPEN = 1;

it.each([
  ['spec: [', { action: 'create' }],
  ['kind: Host\nspec: [', { reason: 'DependencyNotReady' }],
  ['spec: {uri: [', { reason: 'DependencyNotReady' }],
])('makes objects beside the broken file %j only if it cannot hold a Host', async (text, outcome) => {
  const project = new Project({ uri: 'memory://' }).write(text, 'broken.yaml').write([vm('web')]);
  await project.start('watch').logged({ object: 'Domain/web', ...outcome });
});

it('never connects to a real Host when a simulated one was asked for', async () => {
  const daemon = await fakeDaemon();
  const manifests = [manifest('Host', 'real', { uri: daemon.uri }), vm('web')];
  const { output } = await new Project({ uri: 'memory://' }).apply(manifests, { code: 1 });
  expect(output).toContain('--connect asks for a simulated one');
  expect(daemon.sockets).toEqual([]);
});

it.each(['--connect', 'a Host'])('ends at SIGTERM while the daemon of %s has yet to open', async (place) => {
  const daemon = await fakeDaemon();
  daemon.handlers[OPEN] = () => {};
  const hosts = place === 'a Host' ? [manifest('Host', 'a', { uri: daemon.uri })] : [];
  const watch = new Project(daemon).write([...hosts, vm('web')]).start('watch');
  await eventually(() => expect([daemon.calls(AUTH_LIST).length, daemon.calls(OPEN).length]).toEqual([1, 1]));
  await watch.stop('SIGTERM');
  expect(await watch.finished).toMatchObject({ code: 0 });
  expect(watch.logs().filter(({ level }) => level === 'error')).toEqual([]);
});
