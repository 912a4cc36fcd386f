import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { useCluster } from '../../lab/cluster.ts';
import { useHost } from '../../lab/use-host.ts';
import { manifest } from '../../support/virtloop.ts';
const cluster = useCluster();
const host = useHost();
it('smoke', async () => {
  const op = cluster.operator(host);
  try {
  console.log(await cluster.apply([manifest('Domain', 'a', { memory: { size: '64Mi' }, state: 'Stopped' })]));
  await cluster.kubectl(['wait', '--for=condition=Ready', 'domain/a', '--timeout=40s']);
  console.log(await cluster.kubectl(['get', 'virtloop,events', '-o', 'wide']));
  await cluster.kubectl(['delete', 'domain/a', '--timeout=40s']);
  } finally { console.log(op.seen.output, (await cluster.calls()).map(c => `${c.verb} ${c.resource} ${c.code}`).join(', ')); }
});
