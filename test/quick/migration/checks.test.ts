import { describe, expect, it, vi } from 'vitest';
import { LibvirtError } from '../../../src/driver/errors.ts';
import { converge } from '../../support/domain/in-process.ts';
import { manifest } from '../../support/virtloop.ts';
import { cargoOf, rig, type Side, spread } from './rig.ts';

const web = async ({ driver }: Side) => (await driver.domains.lookup('web'))!;
const lan = async ({ driver }: Side) => (await driver.networks.lookup('lan'))!;
const pool = async ({ driver }: Side) => (await driver.pools.lookup('vms'))!;
const overlay = () => [
  ...cargoOf({ disks: [{ name: 'root', volume: 'root' }] }).slice(0, 1),
  manifest('Volume', 'root', { pool: 'vms', capacity: '1Mi', backing: 'base' }),
];

describe('the check before a move', () => {
  const cases: Array<[string, RegExp, (a: Side, b: Side) => Promise<unknown>]> = [
    [
      'HasSnapshots',
      /before-upgrade/,
      async (a) =>
        a.driver.snapshots.create(
          await web(a),
          '<domainsnapshot><name>before-upgrade</name></domainsnapshot>',
        ),
    ],
    ['NotMovableNow', /saved memory/, async (a) => a.driver.domains.save(await web(a))],
    [
      'NotMovableNow',
      /io-error/,
      async (a) => a.host.setGuestState('web', { state: 'paused', reason: 'io-error' }),
    ],
    [
      'HostDevice',
      /host device belongs to Host\/a/,
      async (a) => {
        const device =
          "<hostdev mode='subsystem' type='pci'><source><address bus='0x03' slot='0' function='0'/></source></hostdev>";
        await a.driver.domains.define(
          (await a.driver.domains.xml(await web(a), 'stored')).replace('</devices>', `${device}</devices>`),
        );
      },
    ],
    [
      'Conflict',
      /"web" on Host\/b/,
      (_, b) =>
        b.driver.domains.define(
          "<domain type='qemu'><name>web</name><memory>1024</memory><os><type>hvm</type></os></domain>",
        ),
    ],
    [
      'DependencyMissing',
      /no running network "lan"/,
      async (_, b) => b.driver.networks.destroy(await lan(b)),
    ],
    ['DependencyMissing', /no running pool "vms"/, async (_, b) => b.driver.pools.destroy(await pool(b))],
    [
      'AddressInUse',
      /reserves 192.168.77.10 for 52:54:00:00:00:01/,
      async (_, b) =>
        b.driver.networks.update(await lan(b), {
          command: 'add',
          section: 'dhcp-host',
          xml: "<host mac='52:54:00:00:00:01' ip='192.168.77.10'/>",
          scopes: ['stored', 'live'],
        }),
    ],
    [
      'MachineUnsupported',
      /no such machine/,
      async (_, b) => b.host.failNext('domainCapabilities', new LibvirtError(8, 'no such machine')),
    ],
    [
      'CpuIncompatible',
      /lacks avx2/,
      async (_, b) => vi.spyOn(b.driver.migrations, 'cpuMismatch').mockResolvedValue('lacks avx2'),
    ],
  ];

  it.each(cases)('says %s, naming %s, and changes nothing', async (reason, message, spoil) => {
    const disks = [{ name: 'root', volume: 'root' }];
    const [domain] = cargoOf({
      disks,
      xml: "<domain><cpu mode='custom'><model>Haswell</model></cpu></domain>",
    });
    const { a, b, plan } = await rig([domain, overlay()[1]]);
    await spoil(a, b);
    const before = [...a.host.changes, ...b.host.changes];
    expect((await plan(a, b)).obstacle).toEqual({ reason, message: expect.stringMatching(message) });
    expect([...a.host.changes, ...b.host.changes]).toEqual(before);
  });
});

it('starts a stopped network of the target that has no manifest, and says so', async () => {
  const { a, b, plan, move } = await rig();
  const xml = await b.driver.networks.xml(await lan(b), 'stored');
  await b.driver.networks.destroy(await lan(b));
  await b.driver.networks.define(xml.replace(/<metadata>.*<\/metadata>/s, ''));
  expect((await plan(a, b)).step.fields).toContainEqual(
    expect.objectContaining({ field: 'network "lan" on b' }),
  );
  await move(a, b);
  expect([await b.state(), await b.driver.networks.isActive(await lan(b))]).toEqual(['running', true]);
});

describe("the target's storage", () => {
  it('is never overwritten where a file of the same path is somebody else’s', async () => {
    const { a, b, move } = await rig();
    await b.driver.volumes.create(
      await pool(b),
      '<volume><name>kept</name><capacity>1048576</capacity></volume>',
    );
    await b.write('kept', 'not ours');
    await expect(move(a, b)).rejects.toMatchObject({ reason: 'DiskInTheWay' });
    expect([await a.state(), await b.files(), await b.read('kept')]).toEqual([
      'running',
      ['base', 'kept'],
      'not ours',
    ]);
  });

  it('takes no overlay onto a base image with other content', async () => {
    const { a, b, move } = await rig(overlay());
    await Promise.all([a.write('base', 'one'), b.write('base', 'two')]);
    await expect(move(a, b)).rejects.toMatchObject({ reason: 'BaseImageDiffers' });
    expect([await a.state(), await b.files()]).toEqual(['running', ['base']]);
  });

  it('has its stale copy replaced when the domain comes back, and the plan says so', async () => {
    const { a, b, move, plan } = await rig();
    await move(a, b);
    await b.write('kept', 'newer');
    expect((await plan(b, a)).step.fields).toContainEqual({
      field: 'disks[kept]',
      to: 'copied to a over the stale copy there, and kept on b',
      effect: 'destructive',
    });
    await move(b, a);
    expect(await a.read('kept')).toBe('newer');
    expect(await a.records()).not.toContain('StaleCopy/web');
  });

  it('keeps a stale copy that another domain has taken up', async () => {
    const { a, b, move } = await rig();
    await move(a, b);
    const disks = [{ name: 'old', path: '/srv/vms/kept', format: 'raw' }];
    await converge(a.spec.uri, [
      manifest('Domain', 'other', { state: 'Stopped', memory: { size: '64Mi' }, disks }),
    ]);
    await expect(move(b, a)).rejects.toThrow('the domain "other" uses /srv/vms/kept');
  });
});

describe('a stale copy', () => {
  it('is not booted even if it is adopted', async () => {
    const { a, b, move } = await rig();
    await move(a, b);
    const adopting = cargoOf().map((entry) => ({ ...entry, spec: { ...entry.spec, adopt: true } }));
    const { is } = await converge(a.spec.uri, [...spread, ...adopting]);
    expect(is.Stalled).toMatchObject({
      reason: 'StaleCopy',
      message: expect.stringContaining('moved to Host/b'),
    });
    expect(await a.state()).toBe('shutoff');
  });
});

describe('a move that fails', () => {
  it.each(['volumes.upload', 'migrations.prepare', 'migrations.finish'])(
    'in %s is undone at once',
    async (call) => {
      const { a, b, move } = await rig();
      b.host.failNext(call, new LibvirtError(9, 'no room'));
      await expect(move(a, b)).rejects.toThrow('the domain stays on Host/a: no room');
      expect([await a.state(), await b.files(), await b.records()]).toEqual([
        'running',
        ['base'],
        ['Volume/base'],
      ]);
      expect(await a.driver.domains.autostart(await web(a))).toBe(true);
    },
  );

  it('is finished if only the answer of the target was lost', async () => {
    const { a, b, move } = await rig();
    b.host.failNext('migrations.finish', new Error('connection lost'), { afterEffect: true });
    await move(a, b);
    expect([await a.state(), await b.state()]).toEqual([undefined, 'running']);
  });

  it('is called off when it is no longer wanted', async () => {
    const { a, b, move } = await rig();
    const wanted = new AbortController();
    a.host.intercept = ({ name }, proceed) => {
      if (name !== 'migrations.perform') return proceed();
      wanted.abort(new Error('spec.host was changed back'));
      return new Promise(() => {});
    };
    await expect(move(a, b, { signal: wanted.signal })).rejects.toThrow('changed back');
    expect([await a.state(), await b.state()]).toEqual(['running', undefined]);
  });
});
