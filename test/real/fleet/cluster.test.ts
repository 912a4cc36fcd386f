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
const reconciling = (target: string, reason: string) =>
  eventually(async () => {
    const condition = await cluster.condition(target, 'Reconciling');
    expect(condition.reason).toBe(reason);
    return condition;
  });

describe('a fleet driven from a cluster', () => {
  it("logs in over ssh and TLS with keys from Secrets of the operator's namespace, and of no other", async () => {
    const operator = cluster.operator(noLocalDaemon());
    const [{ uri: sshUri, ...login }, { uri: tlsUri, ...pki }] = await Promise.all([
      a.serveSsh(),
      b.serveTls(),
    ]);
    const from = (key: string) => ({ secretKeyRef: { name: 'keys', key } });
    const secret = (changes: object = {}) => ({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 'keys' },
      stringData: { ...login, ...pki, ...changes },
    });
    const ssh = { privateKeyFrom: from('privateKey'), knownHostsFrom: from('knownHosts') };
    const tls = { caFrom: from('ca'), certificateFrom: from('certificate'), keyFrom: from('key') };
    await cluster.apply([secret()], '--namespace=default');
    await cluster.apply([
      a.manifest({ uri: sshUri, ssh, migration: { concurrency: 1 } }, { zone: 'x' }),
      b.manifest({ uri: tlsUri, tls }, { zone: 'y' }),
    ]);
    expect((await cluster.condition('host/a', 'Stalled')).message).toContain('Secret/virtloop/keys');

    await cluster.apply([secret({ knownHosts: '# none', ca: pki.certificate })]);
    expect((await reconciling('host/a', 'HostUnreachable')).message).toContain(
      'Host key verification failed',
    );
    expect((await reconciling('host/b', 'HostUnreachable')).message).toContain('TLS failed');

    await cluster.apply([secret()]);
    for (const host of [a, b]) {
      await cluster.condition(`host/${host.name}`, 'Ready');
      expect((await cluster.get(`host/${host.name}`)).status.hostname).toBe(await host.virsh('hostname'));
    }
    const told = [operator.seen.output, await cluster.kubectl(['get', 'hosts,events', '-A', '-o', 'json'])];
    for (const key of [login.privateKey, pki.key]) expect(told.join()).not.toContain(key.split('\n')[2]);
    // So that the next operator need not wait for its Lease.
    await operator.stop();
  });

  it('moves real guests between those Hosts at a kubectl patch, one at a time, and keeps a Host until it is empty', async () => {
    const guest = new Guest(a, 'virtloop_web');
    cluster.operator(noLocalDaemon());
    await cluster.apply([
      manifest('Domain', 'off', { memory: { size: '64Mi' }, state: 'Stopped', host: 'a' }),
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
    await reconciling('host/a', 'HostInUse');

    await cluster.patch('domain/web', { spec: { host: 'b', migration: { bandwidth: '1Mi' } } });
    await reconciling('domain/web', 'Migrating');
    await cluster.patch('domain/off', { spec: { host: 'b' } });
    await reconciling('domain/off', 'MoveWaiting');
    const shown = new Set<string>();
    await eventually(async () => {
      const { migration } = (await cluster.get('domain/web')).status;
      const progress = expect.stringMatching(/^sent \d+ MiB, with \d+ MiB to go$/);
      expect(migration).toEqual({ from: 'a', to: 'b', progress });
      expect(shown.add(migration.progress).size).toBe(2);
    });
    expect(await fleet.states('virtloop_off')).toEqual({ a: 'shut off' });
    await cluster.patch('domain/web', { spec: { host: 'a', migration: null } });
    for (const target of ['domain/off', 'domain/web']) await cluster.condition(target, 'Ready');
    expect([await fleet.states('virtloop_web'), await fleet.states('virtloop_off')]).toEqual([
      { a: 'running' },
      { b: 'shut off' },
    ]);

    await cluster.patch('domain/web', { spec: { host: 'b' } });
    await cluster.condition('domain/web', 'Ready');
    expect((await cluster.get('domain/web')).status.host).toBe('b');
    expect(await fleet.states('virtloop_web')).toEqual({ b: 'running' });
    const moved = new Guest(b, 'virtloop_web');
    expect(await moved.shell('cat /proc/sys/kernel/random/boot_id')).toContain(boot);
    expect(await moved.shell('echo 3 >/proc/sys/vm/drop_caches; head -c 6 /dev/vda')).toBe('marker');
    await eventually(async () => expect((await cluster.get('hosts')).items).toHaveLength(1));

    await cluster.kubectl(['delete', 'domain/web', 'domain/off', 'volume/root', 'storagepool/vms']);
    expect([await fleet.states('virtloop_web'), await b.virsh('pool-list', '--all')]).toEqual([{}, '']);
  });

  it('is split between operators that have a Lease each, and a Domain crosses over only by a fence', async () => {
    const share = (zone: string) => cluster.operator(noLocalDaemon(), ['--host-selector', `zone=${zone}`]);
    const [, y] = ['x', 'y'].map(share);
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

    await cluster.patch('domain/two', { spec: { host: 'a' } });
    await y.stop();
    b.setReachable(false);
    share('y');
    await reconciling('domain/two', 'HostUnreachable');
    expect((await cluster.get('domain/two')).status.host).toBe('b');
    await b.virsh('destroy', 'virtloop_two');
    await cluster.patch('host/b', { spec: { fenced: true } });
    await cluster.condition('domain/two', 'Ready');
    b.setReachable(true);
    await eventually(async () => expect(await fleet.states('virtloop_two')).toEqual({ a: 'running' }));

    await cluster.patch('host/b', { spec: { fenced: null } });
    await cluster.kubectl(['label', 'host/b', 'zone=x', '--overwrite']);
    await cluster.condition('domain/one', 'Ready');
    expect(await fleet.states('virtloop_one')).toEqual({ b: 'running' });
  });

  it('has a DaemonSet overlay that the server accepts', async () => {
    const overlay = fileURLToPath(new URL('../../../manifests/daemonset', import.meta.url));
    const flags = ['--server-side', '--force-conflicts', '--validate=false', '--dry-run=server'];
    const applied = await cluster.kubectl(['apply', ...flags, '-k', overlay]);
    expect(applied).toContain('daemonset.apps/virtloop');
    expect(applied).not.toContain('deployment');
  });
});
