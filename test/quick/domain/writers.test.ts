import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { load } from '../../../src/index.ts';
import { twoWriters } from '../../../src/resources/domain/writers/guard.ts';
import { manifest } from '../../support/virtloop.ts';
import { disk, pool, Rig, vm } from '../fleet/rig.ts';

const SHAREABLE = '<disk><shareable/></disk>';
const monitors = (...names: string[]) => names.map((name) => ({ name }));
const ceph = manifest('StoragePool', 'ceph', {
  type: 'rbd',
  source: { name: 'rbd', hosts: monitors('m1', 'm2') },
});
const nfs = manifest('StoragePool', 'nfs', {
  type: 'netfs',
  path: '/mnt/nfs',
  source: { dir: '/x', hosts: monitors('nas') },
});
const storage = [pool, ceph, nfs, disk('root', { libvirtName: 'root.img' }), disk('image', { pool: 'ceph' })];
const on = (source: object) => ({ disks: [{ name: 'd', ...source }] });
const rbd = (...hosts: string[]) =>
  on({ network: { protocol: 'rbd', name: 'rbd/image', hosts: monitors(...hosts) } });
const inXml = (type: string, source: string) => ({
  xml: `<domain><devices><disk type='${type}'><source ${source}/><target dev='vdz'/></disk></devices></domain>`,
});
const hazards = async (...specs: object[]) =>
  (await load([...storage, ...specs.map((spec, n) => vm(`vm${n}`, spec))] as any)).hazards ?? [];

/** Each row has the names of one image. */
const IMAGES = [
  [
    on({ volume: 'root' }),
    on({ volume: 'vms/root.img' }),
    on({ path: '/srv/vms//root.img' }),
    on({ xml: "<disk type='volume'><source pool='vms' volume='root.img'/></disk>" }),
    inXml('file', "file='/srv/vms/root.img'"),
  ],
  [on({ volume: 'image' }), on({ volume: 'ceph/image' }), rbd('m2'), rbd('m3', 'm2')],
  [on({ volume: 'other/root.img' }), inXml('volume', "pool='other' volume='root.img'")],
  [on({ path: '/dev/sdb' }), inXml('block', "dev='/dev/sdb'")],
  [rbd('another-cluster')],
];

describe('two writers in the manifests', () => {
  it('are found however each names the image, and only then', async () => {
    const named = fc.constantFrom(
      ...IMAGES.flatMap((names, image) => names.map((spec) => ({ image, spec }))),
    );
    const domain = fc.record({
      named,
      state: fc.constantFrom('Running', 'Paused', 'Saved', 'Stopped', 'Manual'),
    });
    const property = fc.asyncProperty(fc.array(domain, { minLength: 2, maxLength: 5 }), async (domains) => {
      const runs = domains.map(({ state, named }) =>
        ['Stopped', 'Manual'].includes(state) ? -1 : named.image,
      );
      const expected = runs.flatMap((image, n) =>
        image >= 0 && runs.indexOf(image) !== runs.lastIndexOf(image) ? `Domain/vm${n}` : [],
      );
      const found = await hazards(...domains.map(({ named, state }) => ({ ...named.spec, state })));
      expect(found.map(({ object }) => object)).toEqual(expected);
    });
    await fc.assert(property, { seed: 13, numRuns: 150 });
  });

  it.each([
    [0, { readOnly: true }, {}],
    [0, { device: 'cdrom' }, {}],
    [0, { xml: '<disk><readonly/></disk>' }, {}],
    [0, { xml: SHAREABLE }, { xml: SHAREABLE }],
    [2, { xml: SHAREABLE }, {}],
  ])('are %i for %j beside %j', async (count, one, other) => {
    expect(await hazards(on({ volume: 'root', ...one }), on({ volume: 'root', ...other }))).toHaveLength(
      count,
    );
  });

  it.each([
    [0, on({ path: '/srv/vms/x' })],
    [2, on({ path: '/mnt/nfs/x' })],
    [2, on({ volume: 'root' })],
    [2, rbd('m1')],
    [0, rbd('localhost')],
  ])('are %i on two hosts for %j', async (count, spec) => {
    expect(await hazards({ ...spec, host: 'a' }, { ...spec, host: 'b' })).toHaveLength(count);
  });
});

describe('two writers of shared storage in a fleet', () => {
  const pair = (rig: Rig, one: string, two: string) => [
    ...rig.hosts(),
    vm('one', { ...rbd('m1'), host: 'a', state: one }),
    vm('two', { ...rbd('m1'), host: 'b', state: two }),
  ];
  const where = async (rig: Rig) => [await rig.whereIs('one'), await rig.whereIs('two')];

  it('never run together, and can take turns', async () => {
    const rig = new Rig();
    expect((await rig.run(pair(rig, 'Running', 'Running'))).obstacle('Domain/two')?.reason).toBe('DiskInUse');
    expect(await where(rig)).toEqual(['', '']);
    await rig.apply(pair(rig, 'Running', 'Stopped'));
    expect((await rig.run(pair(rig, 'Manual', 'Running'))).obstacle('Domain/two')?.message).toContain(
      'on Host/a',
    );
    expect(await where(rig)).toEqual(['a*', 'b']);
    await rig.apply(pair(rig, 'Stopped', 'Running'));
    expect(await where(rig)).toEqual(['a', 'b*']);
  });

  it('are warned and looked after where they run together already', async () => {
    const rig = new Rig();
    await rig.apply(pair(rig, 'Running', 'Running').slice(0, 3));
    await rig.apply(pair(rig, 'Running', 'Running').toSpliced(2, 1));
    const { done, status } = await rig.apply(pair(rig, 'Running', 'Running'));
    expect([done, status('Domain/one').notes]).toEqual([[], [expect.stringContaining('Domain/two')]]);
    rig.machine('b').setGuestState('two', { state: 'shutoff', reason: 'crashed' });
    await rig.apply(pair(rig, 'Running', 'Running'));
    expect(await where(rig)).toEqual(['a*', 'b*']);
  });
});

it('reads the disks of a Domain that has xml in one and boots from an interface', () => {
  const spec = {
    memory: { size: '64Mi' },
    boot: { order: ['lan', 'root'] },
    disks: [{ name: 'root', path: '/images/root', xml: '<disk snapshot="no"/>' }],
    interfaces: [{ name: 'lan', network: 'lan' }],
  };
  const both: any[] = ['one', 'two'].map((name) => manifest('Domain', name, spec, { namespace: 'default' }));
  expect(twoWriters(both, both)).toHaveLength(2);
});
