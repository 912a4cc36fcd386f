import { EventEmitter, once } from 'node:events';
import { expect, it } from 'vitest';
import { withEngine } from '../../../src/cli/engine.ts';
import { memoryHost } from '../../../src/driver/memory/host.ts';
import { load } from '../../../src/index.ts';
import { Metrics } from '../../../src/server/metrics/index.ts';
import { Monitor } from '../../../src/server/monitor.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';

it('is not ready between reading a Host and connecting to it', async () => {
  const monitor = new Monitor({ source: 'vms/', owner: 'default', dryRun: false });
  const state = await load([manifest('Host', 'a', { uri: 'memory://readiness' }) as any]);
  await withEngine({ owner: 'default', continuous: true, monitor }, async (engine) => {
    monitor.onDirectory(state);
    engine.update(state);
    expect(monitor.readiness()).toEqual({ ready: false, lines: ['source: ok', 'hosts: not connected yet'] });
    await eventually(() =>
      expect(monitor.readiness()).toEqual({ ready: true, lines: ['source: ok', 'hosts: 1 of 1 connected'] }),
    );
  });
});

it('counts the objects that wait behind a slow host as the depth of the queue', async () => {
  const monitor = new Monitor({ source: 'vms/', owner: 'default', dryRun: true });
  const metrics = new Metrics(monitor);
  const depth = async () => Number(/^virtloop_queue_depth (\d+)$/m.exec(await metrics.scrape())![1]);
  const domains = Array.from({ length: 100 }, (_, index) =>
    manifest('Domain', `vm-${index}`, { memory: { size: '1Gi' } }),
  );
  const state = await load(domains as any[]);
  const gate = new EventEmitter();
  const opened = once(gate, 'open');
  memoryHost('queue').intercept = ({ name }, proceed) =>
    /^domains\.(list|lookup)/.test(name) ? opened.then(proceed) : proceed();
  await withEngine({ connect: 'memory://queue', owner: 'default', dryRun: true, monitor }, async (engine) => {
    engine.update(state);
    await eventually(async () => expect(await depth()).toBeGreaterThan(0));
    gate.emit('open');
    await engine.settled();
    expect(await depth()).toBe(0);
  });
});
