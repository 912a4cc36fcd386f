import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { ApiClient, type Call } from '../../../src/sources/kubernetes/client.ts';
import { loadConfig } from '../../../src/sources/kubernetes/config.ts';
import { Mirror } from '../../../src/sources/kubernetes/mirror.ts';
import { resourceOf } from '../../../src/sources/kubernetes/resources.ts';
import { useCluster } from '../../lab/cluster.ts';
import { startRelay } from '../../lab/relay.ts';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const cluster = useCluster();
const host = useHost();

const domain = (name: string, spec: object = {}) =>
  manifest(
    'Domain',
    name,
    { memory: { size: '64Mi' }, state: 'Stopped', ...spec },
    { namespace: 'virtloop' },
  );
const binding = (name: string) => ({
  apiVersion: 'rbac.authorization.k8s.io/v1',
  kind: 'ClusterRoleBinding',
  metadata: { name },
  roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'ClusterRole', name },
  subjects: [{ kind: 'ServiceAccount', name: 'virtloop', namespace: 'virtloop' }],
});

it('lists in pages, notices a connection that has gone silent, and catches up on what it missed', async () => {
  await cluster.apply(['a', 'b', 'c', 'd', 'e'].map((name) => domain(name)));
  const relay = await startRelay({ host: '127.0.0.1', port: cluster.port });
  const KUBECONFIG = await cluster.writeKubeconfig(
    'relayed.conf',
    { token: await cluster.token() },
    relay.port,
  );
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const faults: unknown[] = [];
  const options = {
    resource: resourceOf('Domain'),
    pageSize: 2,
    watchSeconds: 1,
    onChange() {},
    onHealth: () => void faults.push(mirror.fault),
  };
  const mirror = new Mirror(new ApiClient(() => loadConfig({ KUBECONFIG })), options, stop.signal);
  const names = () => [...mirror.objects.values()].map(({ metadata }) => metadata.name).join('');
  await eventually(() => expect(names()).toBe('abcde'));
  await eventually(async () =>
    expect((await cluster.calls()).filter(({ verb }) => verb === 'list')).toHaveLength(3),
  );

  relay.fallSilent();
  relay.recover();
  await cluster.kubectl(['delete', 'domains', 'a', 'b', 'c', 'd']);
  await eventually(() => expect(names()).toBe('e'));
  expect(faults).toContainEqual(expect.stringContaining('no answer from the API server'));
  expect(mirror.fault).toBeUndefined();
  await cluster.kubectl(['delete', 'domain/e']);
});

it.each([
  ['between two pages of a list', (call: Call) => Boolean(call.query?.continue)],
  ['before a watch', (call: Call) => Boolean(call.query?.watch)],
])('lists again when the server forgets its history %s', async (_, isHeld) => {
  await cluster.apply(['a', 'b', 'c'].map((name) => domain(name)));
  const real = new ApiClient(() => loadConfig({ KUBECONFIG: cluster.operatorKubeconfig }));
  const codes: unknown[] = [];
  let hasForgotten = false;
  const held = (method: 'call' | 'stream') => async (call: Call, onValue: () => void) => {
    if (!hasForgotten && isHeld(call)) {
      hasForgotten = true;
      await cluster.kubectl(['delete', 'domain/a']);
      await cluster.apply([domain('d')]);
      await cluster.forgetHistory();
      // A newer server answers a watch with 429 until its cache has filled.
      await eventually(() => cluster.kubectl(['get', '--raw', `${call.path}?watch=true&timeoutSeconds=1`]));
    }
    return real[method](call, onValue).catch((error) => {
      codes.push(error.code);
      throw error;
    });
  };
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const seen = new Set<string>();
  const onChange = () => seen.add([...mirror.objects.values()].map(({ metadata }) => metadata.name).join(''));
  const mirror = new Mirror(
    { call: held('call'), stream: held('stream') } as unknown as ApiClient,
    { resource: resourceOf('Domain'), pageSize: 2, onChange, onHealth() {} },
    stop.signal,
  );
  await eventually(() => expect(seen).toContain('bcd'), 200_000);
  expect(codes).toContain(410);
  expect([...seen].filter((names) => names !== 'abc')).toEqual(['bcd']);
  await cluster.kubectl(['delete', 'domains', '--all']);
});

it('does nothing while it is refused, and goes on by itself with a new token and its roles back', async () => {
  const passwordFrom = { secretKeyRef: { name: 'vnc', key: 'password' } };
  await new Project(host).apply([domain('unlisted')]);
  await cluster.apply([
    domain('plain'),
    domain('guarded', { graphics: { type: 'vnc', passwordFrom } }),
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'vnc' }, stringData: { password: 'hush' } },
  ]);
  await cluster.kubectl(['delete', 'clusterrolebindings', 'virtloop', 'virtloop-values']);
  const tokenFile = join(cluster.dir, 'token');
  await writeFile(tokenFile, 'expired');
  const operator = cluster.operator(
    host,
    ['--lease-duration', '8s'],
    await cluster.writeKubeconfig('rotating.conf', { tokenFile }),
  );
  const defined = async () => (await host.virsh('list', '--all', '--name')).split('\n').sort();

  await operator.logged({ msg: expect.stringMatching(/cannot claim the Lease.*\(401\)/) });
  await writeFile(tokenFile, await cluster.token());
  await operator.logged({ msg: expect.stringMatching(/cannot read domains.*\(403\)/) });
  expect(await defined()).toEqual(['virtloop_unlisted']);

  await cluster.apply([binding('virtloop')]);
  await cluster.condition('domain/plain', 'Ready');
  expect(await cluster.condition('domain/guarded', 'Reconciling')).toMatchObject({
    reason: 'ValuesUnreadable',
    message: expect.stringMatching(/cannot read secrets in virtloop.*\(403\)/),
  });

  await cluster.apply([binding('virtloop-values')]);
  await cluster.condition('domain/guarded', 'Ready');
  expect(await defined()).toEqual(['virtloop_guarded', 'virtloop_plain', 'virtloop_unlisted']);
});
