import { expect, it } from 'vitest';
import { withEngine } from '../../../src/cli/engine.ts';
import { load } from '../../../src/index.ts';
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
