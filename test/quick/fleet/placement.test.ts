import { describe, expect, it } from 'vitest';
import { load } from '../../../src/index.ts';
import { manifest } from '../../support/virtloop.ts';
import { disk, pool, Rig, using, vm } from './rig.ts';

const lan = (spec: object = {}) => manifest('Network', 'lan', { mode: 'isolated', ...spec });
const prune = { prune: { maxShare: 1 } };

describe('where things go', () => {
  it('puts networks, pools and base images on every host, and a disk only beside its Domain', async () => {
    const rig = new Rig();
    const all = [
      ...rig.hosts(),
      lan(),
      pool,
      disk('base'),
      disk('root', { backing: 'base' }),
      disk('spare'),
      vm('web', { host: 'b', ...using('root') }),
      manifest('Snapshot', 'first', { domain: 'web' }),
    ];
    const plan = await rig.apply(all, { dryRun: true });
    const { done, status } = await rig.apply(all);
    expect(done.filter((line) => / (create|snapshot) /.test(line)).sort()).toEqual([
      'Domain/web create b',
      'Network/lan create a',
      'Network/lan create b',
      'Snapshot/first snapshot b',
      'StoragePool/vms create a',
      'StoragePool/vms create b',
      'Volume/base create a',
      'Volume/base create b',
      'Volume/root create b',
    ]);
    expect(plan.done.sort()).toEqual(done.sort());
    expect(status('Domain/web')).toMatchObject({ host: 'b', state: 'Running' });
    expect(status('Network/lan').hosts).toMatchObject([
      { name: 'a', ready: 'True' },
      { name: 'b', ready: 'True' },
    ]);
    expect(status('Volume/spare').conditions[0].reason).toBe('WaitingForDomain');

    const changes = () => ['a', 'b', 'lone'].map((name) => rig.machine(name).changes.length);
    const before = changes();
    await rig.apply(all, prune);
    expect(changes()).toEqual(before);
    expect(before[2]).toBe(0);
  });

  it('follows a hostSelector, and keeps a Domain to the hosts that have its network', async () => {
    const rig = new Rig();
    const hosts = [rig.host('a'), rig.host('b', {}, { zone: 'x' })];
    const web = vm('web', { interfaces: [{ name: 'lan', network: 'lan' }] });
    const { status } = await rig.apply([...hosts, lan({ hostSelector: { zone: 'x' } }), web]);
    expect(status('Network/lan').hosts).toMatchObject([{ name: 'b' }]);
    expect(await rig.whereIs('web')).toBe('b*');
  });

  it('keeps a network on a host that it no longer selects for as long as a Domain there needs it', async () => {
    const rig = new Rig();
    const hosts = [rig.host('a'), rig.host('b', {}, { zone: 'x' })];
    const web = vm('web', { host: 'a', interfaces: [{ name: 'lan', network: 'lan' }] });
    await rig.apply([...hosts, lan(), web]);
    const narrowed = [...hosts, lan({ hostSelector: { zone: 'x' } })];
    expect((await rig.apply([...narrowed, web], prune)).done).toEqual([]);
    expect((await rig.apply(narrowed, prune)).done).toContain('Network/lan delete a');
  });

  it('puts a base image only where its pool is', async () => {
    const rig = new Rig();
    const selected = { ...pool, spec: { ...pool.spec, hostSelector: { zone: 'x' } } };
    const hosts = [rig.host('a'), rig.host('b', {}, { zone: 'x' })];
    const { status } = await rig.apply([...hosts, selected, disk('base', { hostSelector: {} })]);
    expect(status('Volume/base').hosts).toMatchObject([{ name: 'b' }]);
  });

  it('spreads Domains by memory, and leaves them where they are when a host is added', async () => {
    const rig = new Rig(['a', 'b', 'c']);
    const domains = [vm('big', { memory: { size: '8Gi' } }), vm('one'), vm('two')];
    await rig.apply([rig.host('a'), rig.host('b'), ...domains]);
    expect(await Promise.all(['big', 'one', 'two'].map((name) => rig.whereIs(name)))).toEqual([
      'a*',
      'b*',
      'b*',
    ]);
    const { done, status } = await rig.apply([...rig.hosts({ a: { unschedulable: true } }), ...domains]);
    expect(done).toEqual([]);
    expect(status('Host/a')).toMatchObject({
      reachable: true,
      memory: { total: '64Gi', committed: '8Gi' },
      cpu: { total: 8, committed: 1 },
    });
  });

  it('says host by host why nothing fits', async () => {
    const rig = new Rig(['a', 'b', 'c', 'd', 'e']);
    const zone = { zone: 'x' };
    const { obstacle } = await rig.run([
      rig.host('a', { unschedulable: true }, zone),
      rig.host('b'),
      rig.host('c', {}, zone),
      rig.host('d', { capacity: { reservedMemory: '63Gi' } }, zone),
      rig.host('e', { capacity: { vcpusPerCpu: 1 } }, zone),
      vm('db1', { host: 'c', antiAffinity: 'db' }),
      vm('db2', { hostSelector: zone, antiAffinity: 'db', memory: { size: '2Gi' }, cpu: { count: 9 } }),
    ]);
    expect(obstacle('Domain/db2')?.message.split(/[.;] /)).toEqual([
      'no Host can take it',
      'a: is unschedulable',
      'b: does not match hostSelector',
      'c: has Domain/db1, of the same antiAffinity group',
      'd: has 1Gi of memory free, and it needs 2Gi',
      'e: has room for 8 more vCPUs, and it needs 9',
    ]);
  });

  it('makes a Domain again only where its disk is', async () => {
    const rig = new Rig();
    const storage = [...rig.hosts(), pool, disk('root')];
    await rig.apply([...storage, vm('web', { host: 'b', ...using('root') })]);
    await rig.apply(storage, prune);
    expect(await rig.whereIs('web')).toBe('');
    const refused = await rig.run([...storage, vm('web', { host: 'a', ...using('root') })]);
    expect(refused.obstacle('Domain/web')?.message).toContain('a: Volume/root is on b');
    await rig.apply([...storage, vm('web', using('root'))]);
    expect(await rig.whereIs('web')).toBe('b*');
  });

  it('does not guess where a disk that is to be adopted is', async () => {
    const rig = new Rig();
    const { obstacle } = await rig.run([
      ...rig.hosts(),
      pool,
      disk('root', { adopt: true }),
      vm('web', using('root')),
    ]);
    expect(obstacle('Domain/web')?.message).toContain('Volume/root is to be adopted, so set host');
  });

  it("shows a host's devices with their Vital Product Data", async () => {
    const rig = new Rig(['a']);
    rig.machine('a').plugDevice(`<device><name>pci_0000_42_00_0</name><capability type='pci'>
      <domain>0</domain><bus>66</bus><slot>0</slot><function>0</function>
      <product id='0xa2d6'>ConnectX</product><vendor id='0x15b3'>Mellanox</vendor>
      <capability type='vpd'><name>A card</name><fields access='readonly'>
        <serial_number>MT01</serial_number><vendor_field index='Z'>x</vendor_field>
      </fields></capability></capability></device>`);
    expect((await rig.apply(rig.hosts())).status('Host/a').devices).toMatchObject([
      {
        address: '0000:42:00.0',
        id: '15b3:a2d6',
        vpd: { name: 'A card', serialNumber: 'MT01', vendorFieldZ: 'x' },
      },
    ]);
  });

  it('deletes from every host, and then lets the Hosts go with nothing left on them', async () => {
    const rig = new Rig();
    const all = [
      ...rig.hosts(),
      lan(),
      pool,
      disk('root', { deletionPolicy: 'Delete' }),
      vm('web', using('root')),
    ];
    await rig.apply(all);
    const outcome = await rig.run(all, {}, (state) => ({
      ...state,
      manifests: [],
      deleting: state.manifests,
    }));
    expect(outcome.items).toEqual([]);
    for (const { direct } of rig.names.map((name) => rig.machine(name)))
      for (const group of [direct.domains, direct.networks, direct.pools, direct.secrets])
        expect(await group.list()).toEqual([]);
  });
});

describe('a Host', () => {
  it('has no namespace, and a URI', async () => {
    await expect(
      load([manifest('Host', 'a', { uri: 'x:///' }, { namespace: 'team' })] as any),
    ).rejects.toThrow('a Host has no namespace');
    await expect(load([manifest('Host', 'a', { uri: 'rack1' })] as any)).rejects.toThrow(
      'must be a libvirt URI',
    );
  });

  it.each(['qemu+ext:///system?command=/bin/false', 'qemu+ssh://127.0.0.1/system?COMMAND=/bin/false'])(
    'may not run a program through %s unless that is allowed',
    async (uri) => {
      const hosts = [manifest('Host', 'a', { uri })];
      expect((await new Rig().run(hosts)).obstacle('Host/a')?.reason).toBe('CommandRefused');
      const allowed = await new Rig().run(hosts, { allowHostCommands: true, connect: undefined });
      expect(allowed.obstacle('Host/a')?.reason).toBe('HostUnreachable');
    },
  );

  it('is an error if another is the same machine', async () => {
    const rig = new Rig();
    const { obstacle } = await rig.run([rig.host('a'), rig.host('b', { uri: rig.uri('a') }), vm('web')]);
    expect([obstacle('Host/a')?.reason, obstacle('Host/b')?.reason]).toEqual([
      'DuplicateHost',
      'DuplicateHost',
    ]);
    expect(await rig.whereIs('web')).toBe('');
  });

  it.each([
    ['devices', { hostDevices: [{ name: 'gpu', pci: { address: '01:00.0' } }] }],
    ['addresses', { interfaces: [{ name: 'lan', network: 'lan', ip: '192.168.77.10' }] }],
  ])('has %s of its own, for the Domains that name it', async (_, claim) => {
    const claiming = (name: string, host?: string) => vm(name, { host, ...claim });
    await load([claiming('one', 'a'), claiming('two', 'b')] as any);
    for (const host of ['a', undefined])
      await expect(load([claiming('one', 'a'), claiming('two', host)] as any)).rejects.toThrow(
        'also claimed',
      );
  });
});
