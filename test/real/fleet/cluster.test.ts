import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { useCluster } from '../../lab/cluster.ts';
import { LOCAL_STORAGE, useFleet } from '../../lab/fleet.ts';
import { Guest } from '../../lab/guest.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, scratchDirectory } from '../../support/virtloop.ts';

const cluster = useCluster();
const fleet = useFleet(2);
const [a, b] = fleet.hosts;

const noLocalDaemon = () => ({ uri: `qemu+unix:///system?socket=${scratchDirectory()}/none` });
const shutdown = { timeout: '1s', force: true };
const hosts = () => [a.manifest({}, { zone: 'x' }), b.manifest({}, { zone: 'y' })];

describe('a fleet driven from a cluster', () => {
  it('moves a real guest at a kubectl patch, and keeps a Host until it is empty', async () => {
    const guest = new Guest(a, 'virtloop_web');
    cluster.operator(noLocalDaemon());
    await cluster.apply([
      ...hosts(),
      manifest('StoragePool', 'vms', { type: 'dir', path: LOCAL_STORAGE }),
      manifest('Volume', 'root', { pool: 'vms', capacity: '8Mi', deletionPolicy: 'Delete' }),
      manifest('Domain', 'web', {
        ...guest.spec(),
        host: 'a',
        shutdown,
        disks: [{ name: 'root', volume: 'root' }],
      }),
    ]);
    await cluster.condition('domain/web', 'Ready');
    const { boot } = await guest.reports();
    await guest.shell('echo marker | dd of=/dev/vda conv=fsync');
    expect((await cluster.get('storagepool/vms')).status.hosts).toMatchObject([{ name: 'a' }, { name: 'b' }]);
    expect(await cluster.kubectl(['get', 'host/a'])).toMatch(/a +True +Schedulable .* 256Mi/);

    await cluster.kubectl(['delete', 'host/a', '--wait=false']);
    await eventually(async () =>
      expect((await cluster.condition('host/a', 'Reconciling')).reason).toBe('HostInUse'),
    );
    await cluster.patch('domain/web', { spec: { host: 'b' } });
    await cluster.condition('domain/web', 'Ready');
    expect((await cluster.get('domain/web')).status.host).toBe('b');
    expect(await fleet.states('virtloop_web')).toEqual({ b: 'running' });
    const moved = new Guest(b, 'virtloop_web');
    expect(await moved.shell('cat /proc/sys/kernel/random/boot_id')).toContain(boot);
    expect(await moved.shell('echo 3 >/proc/sys/vm/drop_caches; head -c 6 /dev/vda')).toBe('marker');
    await eventually(async () => expect((await cluster.get('hosts')).items).toHaveLength(1));

    await cluster.kubectl(['delete', 'domain/web', 'volume/root', 'storagepool/vms']);
    expect([await fleet.states('virtloop_web'), await b.virsh('pool-list', '--all')]).toEqual([{}, '']);
  });

  it('is split between operators that have a Lease each, and no Domain crosses over', async () => {
    for (const zone of ['x', 'y']) cluster.operator(noLocalDaemon(), ['--host-selector', `zone=${zone}`]);
    const spec = { memory: { size: '64Mi' }, shutdown };
    await cluster.apply([
      ...hosts(),
      manifest('Network', 'lan', { mode: 'isolated' }),
      manifest('Domain', 'one', { ...spec, host: 'a' }),
      manifest('Domain', 'two', { ...spec, hostSelector: { zone: 'y' } }),
    ]);
    for (const target of ['domain/one', 'domain/two', 'network/lan'])
      await cluster.condition(target, 'Ready');
    await eventually(async () => expect(await b.virsh('net-list', '--name')).toBe('virtloop_lan'));
    const leases = (await cluster.get('leases')).items.map(({ metadata }: any) => metadata.name);
    expect(leases.filter((name: string) => name.startsWith('virtloop-'))).toHaveLength(2);

    await cluster.patch('domain/one', { spec: { host: 'b' } });
    expect((await cluster.condition('domain/one', 'Stalled')).reason).toBe('OtherShare');
    expect([await fleet.states('virtloop_one'), await fleet.states('virtloop_two')]).toEqual([
      { a: 'running' },
      { b: 'running' },
    ]);

    await cluster.kubectl(['label', 'host/b', 'zone=x', '--overwrite']);
    await cluster.condition('domain/one', 'Ready');
    expect(await fleet.states('virtloop_one')).toEqual({ b: 'running' });
  });

  it("reads a Host's keys from the operator's namespace, and from no other", async () => {
    cluster.operator(noLocalDaemon(), ['--host-selector', 'keys']);
    const secret = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'ca' }, stringData: { pem: 'x' } };
    await cluster.apply([secret], '--namespace=default');
    const tls = { caFrom: { secretKeyRef: { name: 'ca', key: 'pem' } } };
    await cluster.apply([
      manifest('Host', 'keyed', { uri: 'memory://keyed', tls }, { labels: { keys: 'yes' } }),
    ]);
    expect((await cluster.condition('host/keyed', 'Stalled')).message).toContain('Secret/virtloop/ca');
    await cluster.apply([secret]);
    await cluster.condition('host/keyed', 'Ready');
  });

  it('has a DaemonSet overlay that the server accepts', async () => {
    const overlay = fileURLToPath(new URL('../../../manifests/daemonset', import.meta.url));
    const flags = ['--server-side', '--force-conflicts', '--validate=false', '--dry-run=server'];
    const applied = await cluster.kubectl(['apply', ...flags, '-k', overlay]);
    expect(applied).toContain('daemonset.apps/virtloop');
    expect(applied).not.toContain('deployment');
  });
});
