import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { useCluster } from '../../lab/cluster.ts';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';
import { diskOf, machine, snapshotsOf } from '../snapshots/support.ts';

const cluster = useCluster();
const host = useHost();

it('keeps the finalizers of all that a Domain uses while its deletion is refused', async () => {
  const operator = cluster.operator(host);
  onTestFinished(async () => void (await operator.stop()));
  const snapshot = manifest('Snapshot', 'vm', { domain: 'vm', method: 'External', memory: false });
  await cluster.apply(
    [...machine(host, 'vm'), snapshot].map((one) => ({ ...one, spec: { ...one.spec, libvirtName: 'vm' } })),
  );
  await cluster.condition('snapshot/vm', 'Ready');
  const backing = ['--backing-vol', diskOf(host, 'vm'), '--backing-vol-format', 'qcow2'];
  await host.virsh('vol-create-as', 'vm', 'clone', '16M', '--format', 'qcow2', ...backing);

  const objects = ['domain/vm', 'snapshot/vm', 'volume/vm', 'storagepool/vm'];
  await cluster.kubectl(['delete', '--wait=false', ...objects]);
  expect((await cluster.condition('domain/vm', 'Stalled')).message).toMatch(/clone rests on it too/);
  expect((await cluster.condition('volume/vm', 'Stalled')).message).toContain('/vm uses it');
  for (const object of objects) expect((await cluster.get(object)).metadata.finalizers).toHaveLength(1);
  expect([await host.virsh('domstate', 'vm'), await snapshotsOf(host, 'vm')]).toEqual(['running', ['vm']]);

  await host.virsh('vol-delete', '--pool', 'vm', 'clone');
  await eventually(async () =>
    expect(await cluster.kubectl(['get', '--ignore-not-found', '-o', 'name', ...objects])).toBe(''),
  );
  expect(readdirSync(join(host.dir, 'vm'))).toEqual(['vm']);
});
