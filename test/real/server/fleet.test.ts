import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { LISTEN, listenerOf } from '../../support/listener.ts';
import { manifest, Project, startVirtloop } from '../../support/virtloop.ts';

const [a, b] = [useHost(), useHost()];

it('tells the hosts of a fleet apart, and follows one as it dies, is fenced and is removed', async () => {
  const web = manifest('Domain', 'web', { host: 'a', memory: { size: '64Mi' } });
  const kept = [manifest('Host', 'a', { uri: a.uri }), web];
  const project = new Project(a).write([...kept, manifest('Host', 'b', { uri: b.uri })]);
  const watch = startVirtloop(['watch', project.dir, ...LISTEN, '--settle=1s']);
  const { metrics, readiness, open } = await listenerOf(watch);
  const memory = 'virtloop_domain_memory_bytes{host="a",namespace="default",domain="web"}';
  const seriesOfB = async () => Object.keys(await metrics()).filter((series) => series.includes('host="b"'));
  await watch.logged({ object: 'Domain/web', condition: 'Ready' });
  await readiness(200, 'hosts: 2 of 2 connected');
  expect(await metrics()).toMatchObject({ [memory]: 64 * 2 ** 20, 'virtloop_host_up{host="b"}': 1 });
  expect(await seriesOfB()).toContainEqual(expect.stringMatching(/^virtloop_rpc_duration_seconds_count/));

  await b.killDaemon();
  await readiness(503, 'hosts: 1 of 2 connected');
  expect(await metrics()).toMatchObject({ [memory]: 64 * 2 ** 20, 'virtloop_host_up{host="b"}': 0 });
  const events = await open('/events');
  const [line] = await once(createInterface(events), 'line');
  events.destroy();
  const { overview, objects } = JSON.parse(line.replace('data: ', ''));
  expect(overview.hosts).toMatchObject([
    { name: 'a', state: 'Connected' },
    { name: 'b', state: 'Unreachable' },
  ]);
  expect(objects).toContainEqual(expect.objectContaining({ key: 'Domain/web', host: 'a', state: 'Running' }));

  project.write([...kept, manifest('Host', 'b', { uri: b.uri, fenced: true })]);
  await readiness(200, 'hosts: 1 of 1 connected');
  project.write(kept);
  await eventually(async () => expect(await seriesOfB()).toEqual([]));
});
