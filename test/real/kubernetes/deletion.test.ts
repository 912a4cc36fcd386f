import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { useCluster } from '../../lab/cluster.ts';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';

const cluster = useCluster();
const host = useHost();
let operator: ReturnType<typeof cluster.operator>;
beforeAll(() => {
  operator = cluster.operator(host, ['--trusted-namespaces', 'virtloop,team']);
});
afterAll(() => operator.stop());

const domain = (name: string, spec: object = {}, metadata: object = {}) =>
  manifest('Domain', name, { memory: { size: '64Mi' }, state: 'Stopped', ...spec }, metadata);
const listed = async (command: string) =>
  (await host.virsh(command, '--all', '--name')).split(/\s+/).filter(Boolean);

it('deletes what a namespace held, all at once, and keeps what is to be retained', async () => {
  const team = { namespace: 'team' };
  const path = join(host.dir, 'vms');
  await cluster.kubectl(['create', 'namespace', 'team']);
  await cluster.apply([
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'vnc', ...team }, stringData: { key: 'hush' } },
    manifest('StoragePool', 'vms', { type: 'dir', path }, team),
    manifest('Volume', 'kept', { pool: 'vms', capacity: '1Mi' }, team),
    manifest('Volume', 'scratch', { pool: 'vms', capacity: '1Mi', deletionPolicy: 'Delete' }, team),
    manifest('Network', 'lan', {}, team),
    domain(
      'web',
      {
        state: 'Running',
        shutdown: { timeout: '1s', force: true },
        graphics: { type: 'vnc', passwordFrom: { secretKeyRef: { name: 'vnc', key: 'key' } } },
        disks: ['kept', 'scratch'].map((name) => ({ name, volume: name })),
        interfaces: [{ name: 'lan', network: 'lan' }],
      },
      team,
    ),
    domain('spared', { deletionPolicy: 'Retain' }, team),
  ]);
  for (const name of ['web', 'spared'])
    await cluster.condition(`domain/${name}`, 'Ready', '--namespace=team');
  const files = () => ['kept', 'scratch'].map((name) => existsSync(join(path, `team_${name}`)));
  expect(files()).toEqual([true, true]);

  await cluster.kubectl(['delete', 'namespace', 'team', '--timeout=2m']);
  expect(await listed('list')).toEqual(['team_spared']);
  expect([await listed('net-list'), await listed('pool-list')]).toEqual([[], []]);
  expect(files()).toEqual([true, false]);
});

it('holds the owner of a Domain, in a foreground deletion, until the machine is gone', async () => {
  await cluster.kubectl(['create', 'configmap', 'release']);
  const { uid } = (await cluster.get('configmap/release')).metadata;
  const ownerReferences = [
    { apiVersion: 'v1', kind: 'ConfigMap', name: 'release', uid, blockOwnerDeletion: true },
  ];
  await cluster.apply([domain('owned', {}, { ownerReferences })]);
  await cluster.condition('domain/owned', 'Ready');
  await cluster.patch('domain/owned', { spec: { suspend: true } });

  await cluster.kubectl(['delete', 'configmap/release', '--cascade=foreground', '--wait=false']);
  await eventually(async () => {
    const { metadata, status } = await cluster.get('domain/owned');
    expect(metadata.deletionTimestamp).toBeDefined();
    expect(status.conditions).toContainEqual(expect.objectContaining({ reason: 'Suspended' }));
  });
  expect((await cluster.get('configmap/release')).metadata.finalizers).toEqual(['foregroundDeletion']);
  expect(await listed('list')).toContain('virtloop_owned');

  await cluster.patch('domain/owned', { spec: { suspend: false } });
  await cluster.kubectl(['wait', '--for=delete', 'configmap/release', '--timeout=2m']);
  expect(await listed('list')).not.toContain('virtloop_owned');
});

it.each(['foreground', 'orphan'])(
  'deletes a Domain with --cascade=%s, which adds a finalizer',
  async (name) => {
    await cluster.apply([domain(name)]);
    await cluster.condition(`domain/${name}`, 'Ready');
    await cluster.kubectl(['delete', `domain/${name}`, `--cascade=${name}`, '--timeout=2m']);
    expect(await listed('list')).not.toContain(`virtloop_${name}`);
  },
);

it('has its pods admitted, and deletes no machine when it is uninstalled', async () => {
  await eventually(async () => expect((await cluster.get('pods')).items).toHaveLength(2));
  await cluster.apply([domain('survivor')]);
  await cluster.condition('domain/survivor', 'Ready');
  await cluster.kubectl(['delete', '-f', join(cluster.dir, 'crds'), '--timeout=2m']);
  await cluster.kubectl([
    'delete',
    '-k',
    join(cluster.dir, 'manifests'),
    '--ignore-not-found',
    '--timeout=2m',
  ]);
  expect(await listed('list')).toContain('virtloop_survivor');
});
