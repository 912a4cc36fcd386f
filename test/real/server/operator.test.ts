import { expect, it } from 'vitest';
import { useCluster } from '../../lab/cluster.ts';
import { useHost } from '../../lab/use-host.ts';
import { LISTEN, listenerOf } from '../../support/listener.ts';
import { manifest } from '../../support/virtloop.ts';

const cluster = useCluster();
const host = useHost();

it('keeps a standby operator ready, and moves the metrics with the lead', async () => {
  const objects = 'virtloop_objects{kind="Domain",condition="Ready"}';
  const first = cluster.operator(host, LISTEN);
  const leader = await listenerOf(first);
  await cluster.apply([manifest('Domain', 'web', { memory: { size: '64Mi' }, state: 'Stopped' })]);
  await cluster.condition('domain/web', 'Ready');
  await leader.readiness(200, 'hosts: 1 of 1 connected');
  expect(await leader.metrics()).toMatchObject({ virtloop_leader: 1, [objects]: 1 });

  const second = cluster.operator(host, LISTEN);
  const standby = await listenerOf(second);
  await standby.readiness(200, 'standing by');
  expect((await standby.get('/healthz')).status).toBe(200);
  expect(await standby.metrics()).toMatchObject({ virtloop_leader: 0, virtloop_ready: 1 });
  expect(await standby.metrics()).not.toHaveProperty([objects]);

  expect((await first.stop()).code).toBe(0);
  await second.logged({ condition: 'Ready' });
  expect(await standby.metrics()).toMatchObject({ virtloop_leader: 1, [objects]: 1 });

  await cluster.killServer();
  await standby.readiness(503, 'source: has problems');
  expect((await standby.get('/healthz')).status).toBe(200);
});
