import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { useCluster } from '../../lab/cluster.ts';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { serve } from '../../support/serve.ts';
import { manifest } from '../../support/virtloop.ts';
import { defineByHand, imageInfo, MiB, qemuImg } from '../storage/support.ts';

const cluster = useCluster();
const host = useHost();
let operator: ReturnType<typeof cluster.operator>;

/** `key` is `namespace/name`. */
const object = (kind: string, key: string, spec: object) =>
  manifest(kind, key.split('/')[1], spec, { namespace: key.split('/')[0] });
const domain = (key: string, spec: object = {}) =>
  object('Domain', key, { memory: { size: '64Mi' }, shutdown: { timeout: '1s', force: true }, ...spec });
const volume = (key: string, spec: object) => object('Volume', key, { pool: 'infra/vms', ...spec });
type Named = ReturnType<typeof object>;

const targetOf = ({ kind, metadata }: Named) => `${kind}.virtloop.dev/${metadata.name}`;
const within = ({ metadata }: Named) => `--namespace=${(metadata as any).namespace}`;
const ready = (named: Named) => cluster.condition(targetOf(named), 'Ready', within(named));
const stalled = (named: Named) => cluster.condition(targetOf(named), 'Stalled', within(named));
const patch = (named: Named, spec: object) => cluster.patch(targetOf(named), { spec }, within(named));
const domains = async () => (await host.virsh('list', '--all', '--name')).split('\n').filter(Boolean).sort();
const file = (name: string) => join(host.dir, 'vms', name);

/** Applies the objects together. Each must be refused, in these words. */
async function expectRefused(...cases: Array<[Named, string]>) {
  await cluster.apply(cases.map(([named]) => named));
  for (const [named, words] of cases)
    expect(await stalled(named)).toMatchObject({
      reason: 'Refused',
      message: expect.stringContaining(words),
    });
}

const lan = object('Network', 'infra/lan', { sharedWith: ['team'] });
const base = volume('infra/base', { pool: 'vms', capacity: '1Mi', sharedWith: ['team'] });
const root = volume('team/root', { backing: 'infra/base' });
const web = domain('team/web', {
  disks: [{ name: 'root', volume: 'root' }],
  interfaces: [
    { name: 'lan', network: 'infra/lan', filter: 'infra/guard' },
    { name: 'own', network: 'own' },
  ],
  cloudInit: { userDataFrom: { secretKeyRef: { name: 'login', key: 'data' } } },
});

beforeAll(async () => {
  const core = (kind: string, metadata: object, rest = {}) => ({ apiVersion: 'v1', kind, metadata, ...rest });
  operator = cluster.operator(host, ['--trusted-namespaces=infra']);
  await cluster.apply([
    ...['infra', 'team', 'rival'].map((name) => core('Namespace', { name })),
    core('Secret', { name: 'login', namespace: 'team' }, { stringData: { data: '#cloud-config\n' } }),
    object('StoragePool', 'infra/vms', { type: 'dir', path: file(''), sharedWith: ['*'] }),
    object('NetworkFilter', 'infra/guard', { sharedWith: ['team'] }),
    object('Network', 'team/own', {}),
    ...[lan, base, root, web],
  ]);
  await ready(web);
});
afterAll(() => operator.stop());

it('runs a tenant on the pool, network and base image that are shared with it', async () => {
  expect(await host.virsh('domstate', 'team_web')).toBe('running');
  expect(await host.virsh('domiflist', 'team_web')).toMatch(/infra_lan[\s\S]*team_own/);
  expect(await host.virsh('dumpxml', 'team_web')).toContain("filter='infra_guard'");
  expect(await host.virsh('domblklist', 'team_web')).toMatch(/team_root[\s\S]*cidata/);
  expect((await imageInfo(file('team_root')))['backing-filename']).toBe(file('infra_base'));
});

it("refuses what is root on the host, also in default and in the operator's namespace once it is not listed", async () => {
  const path = await host.write('host-file', Buffer.alloc(MiB));
  const disks = [{ name: 'a', path }];
  await expectRefused(
    [domain('team/path', { disks }), 'spec.disks[0].path: is not allowed'],
    [domain('default/xml', { xml: '<domain/>' }), 'spec.xml: is not allowed'],
    [domain('virtloop/log', { console: { log: path } }), 'spec.console: is not allowed'],
    [domain('rival/thief', { libvirtName: 'team_web', adopt: true }), 'spec.adopt: is not allowed'],
    [volume('team/copy', { source: { path } }), 'spec.source.path: is not allowed'],
    [object('StoragePool', 'team/mine', { type: 'dir', path: host.dir }), 'cannot be StoragePool'],
  );
  const trusted = domain('infra/path', { disks, state: 'Stopped', libvirtName: 'kept' });
  await cluster.apply([trusted]);
  await ready(trusted);
  expect(await domains()).toEqual(['kept', 'team_web']);
  expect(existsSync(file('team_copy'))).toBe(false);
});

it("keeps a namespace from others' objects and Secrets, and from the host's", async () => {
  await qemuImg('create', '-f', 'qcow2', file('loose'), '1M');
  await defineByHand(host, 'unmanaged', `file="${file('loose')}"`);
  const disk = (name: string) => ({ disks: [{ name: 'a', volume: name }] });
  const nic = (network: string) => ({ interfaces: [{ name: 'a', network }] });
  const nosy = domain('rival/secret', { cloudInit: { ...web.spec.cloudInit, pool: 'infra/vms' } });
  await cluster.apply([nosy]);
  await expectRefused(
    [domain('rival/disk', disk('team/root')), 'can only name a Volume of this namespace'],
    [domain('team/base', disk('infra/base')), 'can only name a Volume of this namespace'],
    [domain('infra/writer', disk('base')), 'is a shared base image'],
    [domain('rival/by-name', disk('loose')), 'Volume/rival/loose has no manifest'],
    [domain('rival/lan', nic('infra/lan')), 'Network/infra/lan is not shared with "rival"'],
    [domain('rival/host-lan', nic('infra_lan')), 'has no manifest'],
    [volume('rival/clone', { source: { volume: 'team/root' } }), 'is not shared'],
    [volume('rival/overlay', { backing: 'infra_vms/team_root' }), 'is not shared'],
    [object('Snapshot', 'rival/other', { domain: 'team/web' }), 'can only name a Domain of this namespace'],
    [object('Snapshot', 'rival/host', { domain: 'unmanaged' }), 'has no manifest'],
    [object('SnapshotRestore', 'rival/host', { domain: 'unmanaged', snapshot: 'any' }), 'has no manifest'],
  );
  const { status } = await cluster.get(targetOf(nosy), within(nosy));
  expect(JSON.stringify(status)).toContain('Secret/rival/login');
  expect(await domains()).toEqual(['kept', 'team_web', 'unmanaged']);
  expect(await host.virsh('vol-list', 'infra_vms')).not.toContain('rival');
  expect(await host.virsh('snapshot-list', 'unmanaged')).toBe('');
});

it("lets no tenant stall, take or delete a trusted namespace's domain by its name", async () => {
  const [squatter, victim] = [domain('default/kept'), domain('infra/path')];
  await cluster.apply([squatter]);
  expect((await stalled(squatter)).message).toContain('"kept" is also claimed');
  await patch(victim, { title: 'edited' });
  await ready(victim);

  const intruder = domain('default/unmanaged');
  await cluster.apply([intruder]);
  expect((await stalled(intruder)).reason).toBe('Conflict');
  await cluster.kubectl(['delete', 'domain', 'kept', 'unmanaged', '--namespace=default']);
  expect(await domains()).toEqual(['kept', 'team_web', 'unmanaged']);
});

it('snapshots and restores a Domain for its own namespace', async () => {
  const restore = object('SnapshotRestore', 'team/undo', { snapshot: 'first' });
  await cluster.apply([object('Snapshot', 'team/first', { domain: 'web' }), restore]);
  await ready(restore);
  expect(await host.virsh('snapshot-list', 'team_web', '--name')).toBe('team_first');
  await cluster.kubectl(['delete', targetOf(restore), 'snapshot/first', within(restore)]);
});

it('leaves a guest running when a share is withdrawn, and still lets it be deleted', async () => {
  await ready(web);
  const id = await host.virsh('domid', 'team_web');
  await Promise.all([patch(base, { sharedWith: [] }), patch(lan, { sharedWith: [] })]);
  await expectRefused([volume('team/late', { backing: 'infra/base' }), 'is not shared with "team"']);
  expect((await stalled(web)).message).toContain('Network/infra/lan is not shared');
  await ready(root);
  expect(await host.virsh('domid', 'team_web')).toBe(id);
  expect(await host.virsh('domiflist', 'team_web')).toContain('infra_lan');

  await cluster.kubectl(['delete', targetOf(web), within(web)]);
  expect(await domains()).not.toContain('team_web');
  expect(existsSync(file('team_root'))).toBe(true);
});

it('fetches images for a tenant only from the allowed list, redirects too', async () => {
  const image = Buffer.alloc(MiB, 'x');
  const other = await serve((_, response) => response.end(image));
  const allowed = await serve(({ url }, response) =>
    url === '/os/moved' ? response.writeHead(302, { location: other.url }).end() : response.end(image),
  );
  await operator.stop();
  operator = cluster.operator(host, [
    '--trusted-namespaces=infra',
    `--allowed-image-urls=${allowed.url}/os/`,
  ]);

  const fetched = volume('team/fetched', { source: { url: `${allowed.url}/os/disk` } });
  await cluster.apply([fetched]);
  await expectRefused(
    [volume('team/outside', { source: { url: other.url } }), 'is not among --allowed-image-urls'],
    [volume('team/beside', { source: { url: `${allowed.url}/os/../private` } }), '/private is not among'],
    [volume('team/moved', { source: { url: `${allowed.url}/os/moved` } }), 'it redirects'],
  );
  await ready(fetched);
  expect((await imageInfo(file('team_fetched')))['virtual-size']).toBe(MiB);
  expect(other.requests).toEqual([]);
  expect(allowed.requests.map(({ url }) => url)).not.toContain('/private');

  await cluster.apply([volume('infra/free', { pool: 'vms', source: { url: other.url } })]);
  await eventually(() => expect(other.requests).toHaveLength(1));
});
