import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { useCluster } from '../../lab/cluster.ts';
import { Guest } from '../../lab/guest.ts';
import { startRelay } from '../../lab/relay.ts';
import { useHost } from '../../lab/use-host.ts';
import { expectSoundStatus } from '../../support/conditions.ts';
import { eventually } from '../../support/eventually.ts';
import { run } from '../../support/process.ts';
import { manifest, virtloop } from '../../support/virtloop.ts';

const cluster = useCluster();
const host = useHost();
const guest = new Guest(host, 'virtloop_web');

type Operator = ReturnType<typeof cluster.operator>;
const says = (operator: Operator, text: string) => operator.logged({ msg: expect.stringContaining(text) });
const lease = async () => (await cluster.get('lease/virtloop')).spec;
const title = (text: string) => cluster.patch('domain/web', { spec: { title: text } });
const hasTitle = (text: string) =>
  eventually(async () => expect(await host.virsh('desc', guest.name, '--title')).toBe(text));

describe('a real guest, from kubectl', () => {
  let first: Operator;
  let boot: string;

  beforeAll(() => {
    first = cluster.operator(host, ['--lease-duration', '6s']);
  });
  afterAll(() => first.stop('SIGKILL'));

  it('boots after kubectl apply, and shows in kubectl get', async () => {
    await cluster.apply([
      manifest('Domain', 'web', {
        ...guest.spec(),
        cpu: { count: 1, max: 2 },
        disks: [{ name: 'root', volume: 'root' }],
        interfaces: [{ name: 'lan', network: 'lan', ip: '192.168.77.10' }],
      }),
      manifest('Volume', 'root', { pool: 'vms', capacity: '8Mi' }),
      manifest('StoragePool', 'vms', { type: 'dir', path: join(host.dir, 'vms') }),
      manifest('Network', 'lan', {
        mode: 'nat',
        addresses: [
          { cidr: '192.168.77.1/24', dhcp: { ranges: [{ start: '192.168.77.100', end: '192.168.77.199' }] } },
        ],
      }),
    ]);
    await cluster.kubectl(['wait', '--for=condition=Ready', 'virtloop', '--all', '--timeout=3m']);
    ({ boot } = await guest.reports({ cpus: 1, disks: { vda: 8192 } }));
    await eventually(async () =>
      expect(await cluster.kubectl(['get', 'vlvm'])).toMatch(
        /^NAME +READY +STATE +HOST +ADDRESS +AGE\nweb +True +Running +\S+ +192\.168\.77\.10 +\d/,
      ),
    );
    const { items } = await cluster.get('virtloop');
    expect(items).toHaveLength(4);
    for (const { status } of items) expectSoundStatus(status);
  });

  it('gets a patch of cpu.count live', async () => {
    await cluster.patch('domain/web', { spec: { cpu: { count: 2 } } });
    await eventually(async () =>
      expect(await host.virsh('vcpucount', guest.name, '--live', '--active')).toBe('2'),
    );
    await guest.reports({ cpus: await guest.takesCpus(2), boot });
    await cluster.condition('domain/web', 'Ready');
  });

  it('is known to virtloop status by its namespace and name', async () => {
    const { stdout } = await virtloop(['status', '--connect', host.uri]);
    expect(stdout).toMatch(/Domain\/virtloop\/web +True +Running/);
  });

  it('goes on, and is managed again, when the API server is restarted', async () => {
    await cluster.killServer();
    await says(first, 'Lost the Lease');
    await cluster.startServer();
    await title('after the restart');
    await hasTitle('after the restart');
    expect(guest.report().boot).toBe(boot);
  });

  it('is not restarted when a standby takes over from a killed leader', async () => {
    const id = await host.virsh('domid', guest.name);
    const standby = cluster.operator(host);
    await says(standby, 'Standing by');
    const before = await lease();
    await first.stop('SIGKILL');
    await title('after the takeover');
    await hasTitle('after the takeover');
    expect((await lease()).leaseTransitions).toBeGreaterThan(before.leaseTransitions);
    expect(await host.virsh('domid', guest.name)).toBe(id);
    await cluster.condition('domain/web', 'Ready');
    expect((await standby.stop()).code).toBe(0);
    expect((await lease()).holderIdentity).toBe('');
  });

  it('is let go by a leader that cannot renew, before anyone else may lead', async () => {
    const relay = await startRelay({ host: '127.0.0.1', port: cluster.port });
    const kubeconfig = await cluster.writeKubeconfig(
      'relayed.conf',
      { token: await cluster.token() },
      relay.port,
    );
    const cutOff = cluster.operator(host, ['--lease-duration', '6s'], kubeconfig);
    const unixSockets = async () =>
      (await run('ss', ['-xpH'])).split('\n').filter((line) => line.includes(`pid=${cutOff.child.pid},`))
        .length;
    await says(cutOff, 'Domain/virtloop/web is Ready');
    const connected = await unixSockets();
    relay.fallSilent();
    await says(cutOff, 'Lost the Lease');

    const lost = cutOff.logs().findLast(({ msg }) => msg.includes('Lost the Lease'));
    expect(Date.parse(lost.time)).toBeLessThan(Date.parse((await lease()).renewTime) + 6000);
    // Only its three standard streams are left.
    expect([connected > 3, await unixSockets()]).toEqual([true, 3]);
    relay.recover();
    await title('after the silence');
    await hasTitle('after the silence');
    await cutOff.stop();
  });

  it('is started again after virsh destroy, with an Event, and on kubectl delete shuts down and keeps its volume', async () => {
    await says(cluster.operator(host), 'Domain/virtloop/web is Ready');
    await host.virsh('destroy', guest.name);
    await guest.reports((report) => expect(report.boot).not.toBe(boot));
    await eventually(async () =>
      expect(await cluster.kubectl(['describe', 'domain/web'])).toMatch(
        /Normal +Start .* virtloop +start.*to repair drift/,
      ),
    );

    const { path } = (await cluster.get('volume/root')).status;
    await cluster.kubectl(['delete', 'domain/web', 'volume/root', '--timeout=3m']);
    expect(await host.virsh('list', '--all', '--name')).toBe('');
    expect(await run('tail', ['-n', '5', guest.log])).toContain('Power down');
    expect(existsSync(path)).toBe(true);
  });
});
