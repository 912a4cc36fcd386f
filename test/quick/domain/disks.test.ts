import { describe, expect, it } from 'vitest';
import { domainKind } from '../../../src/resources/domain/index.ts';
import { parse } from '../../../src/xml/parse.ts';
import { findAll, read } from '../../../src/xml/tree.ts';
import { converge, sourceOf } from '../../support/domain/in-process.ts';
import { manifest } from '../../support/virtloop.ts';
import { memoryVm } from './vm.ts';

const root = { name: 'root', path: '/images/root' };
const data = { name: 'data', path: '/images/data' };
const OVERLAY = '/images/overlay';

async function vmWith(fields: object) {
  const vm = await memoryVm(fields);
  const { domains, snapshots } = vm.host.direct;
  const disk = `<disk name='vda' snapshot='external'><source file='${OVERLAY}'/></disk>`;
  const xml = `<domainsnapshot><name>one</name><memory snapshot='no'/><disks>${disk}</disks></domainsnapshot>`;
  return {
    ...vm,
    snapshot: () => snapshots.create(vm.ref, xml, { diskOnly: true }),
    merge: () => snapshots.delete(vm.ref, 'one'),
    stored: async () =>
      findAll(parse(await domains.xml(vm.ref, 'stored')), 'devices/disk')
        .map((node) => ['target@dev', 'source@file', 'driver@type'].map((at) => read(node, at)).join(' '))
        .sort(),
    async expectUntouched() {
      expect((await vm.apply()).changes).toEqual([]);
      expect(vm.host.changes.filter((name) => name.endsWith('Device'))).toEqual([]);
    },
  };
}

describe('a disk that a snapshot moved to an overlay', () => {
  it.each([
    ['another name', { name: 'system' }, 'vda', []],
    ['another bus', { bus: 'scsi' }, 'sda', ['disks[root]']],
    ['another target', { target: 'vdq' }, 'vdq', ['disks[root]']],
  ])('stays on it when it is given %s', async (_, edit, target, waiting) => {
    const vm = await vmWith({ disks: [root] });
    await vm.snapshot();
    expect((await vm.apply({ disks: [{ ...root, ...edit }] })).waiting).toEqual(waiting);
    expect(await vm.stored()).toEqual([`${target} ${OVERLAY} qcow2`]);
    await vm.expectUntouched();
  });

  it('takes it along when two disks swap targets', async () => {
    const vm = await vmWith({ disks: [root, data] });
    await vm.snapshot();
    await vm.apply({
      disks: [
        { ...root, target: 'vdb' },
        { ...data, target: 'vda' },
      ],
    });
    expect(await vm.stored()).toEqual([`vda ${data.path} raw`, `vdb ${OVERLAY} qcow2`]);
    await vm.expectUntouched();
  });

  it('follows the guest while a new bus waits for a restart', async () => {
    const vm = await vmWith({ disks: [root] });
    await vm.apply({ disks: [{ ...root, bus: 'scsi' }] });
    await vm.snapshot();
    await vm.apply();
    expect(await vm.stored()).toEqual([`sda ${OVERLAY} qcow2`]);
    await vm.merge();
    await vm.apply();
    expect(await vm.stored()).toEqual([`sda ${root.path} raw`]);
    await vm.expectUntouched();
  });

  it('is back on it once an edit of its image is reverted', async () => {
    const vm = await vmWith({ disks: [root] });
    await vm.snapshot();
    expect((await vm.apply({ disks: [{ ...root, path: data.path }] })).waiting).toContain(
      'disks[root].source',
    );
    expect((await vm.apply({ disks: [root] })).waiting).toEqual([]);
    expect(await vm.stored()).toEqual([`vda ${OVERLAY} qcow2`]);
    await vm.expectUntouched();
  });

  it('stays on it, and says why, where the manifest named the overlay and then the base', async () => {
    const vm = await vmWith({ disks: [root] });
    await vm.snapshot();
    await vm.apply({ disks: [{ ...root, path: OVERLAY, format: 'qcow2' }] });
    expect((await vm.apply({ disks: [root] })).is.Stalled.reason).toBe('ImageHasOverlay');
    expect(await vm.stored()).toEqual([`vda ${OVERLAY} qcow2`]);
    await vm.merge();
    expect((await vm.apply()).is.Ready).toBeDefined();
    expect(await vm.stored()).toEqual([`vda ${root.path} raw`]);
    await vm.expectUntouched();
  });

  const source = `<driver type="raw"/><source file="${root.path}"/>`;
  it.each([
    ['its own xml', { disks: [{ name: 'root', xml: `<disk type="file">${source}</disk>` }] }],
    [
      "the Domain's xml",
      { xml: `<domain><devices><disk type="file">${source}<target dev="vda"/></disk></devices></domain>` },
    ],
  ])('stays on it where the image is named in %s', async (_, fields) => {
    const vm = await vmWith(fields);
    await vm.snapshot();
    await vm.expectUntouched();
    expect(await vm.stored()).toEqual([`vda ${OVERLAY} qcow2`]);
  });

  it('is no drift to a status that has no manifest', async () => {
    const vm = await vmWith({ disks: [root] });
    await vm.snapshot();
    const driver = vm.host.connect();
    const [, standIn] = sourceOf(vm.documents()).manifests;
    const context = { driver, owner: 'default', host: await driver.hostInfo() };
    expect(await domainKind.inspect!(standIn, context)).toMatchObject({ reason: 'AsApplied' });
  });
});

describe('a disk on a storage server', () => {
  const remote = { name: 'a', network: { protocol: 'rbd', name: 'vms/a' } };

  it.each([
    ['another name', { name: 'b' }, []],
    ['another bus', { bus: 'scsi' }, ['disks[a]']],
    ['another format', { format: 'qcow2' }, ['disks[a].format']],
  ])('is not pulled from under the guest to give it %s', async (_, edit, waiting) => {
    const vm = await vmWith({ disks: [remote] });
    expect((await vm.apply({ disks: [{ ...remote, ...edit }] })).waiting).toEqual(waiting);
    await vm.expectUntouched();
  });

  it('is swapped live for another export of the same server', async () => {
    const on = (port: number) => ({ protocol: 'nbd', hosts: [{ name: 'store', port }] });
    const { apply, live } = await memoryVm({ disks: [{ name: 'a', network: on(10809) }] });
    expect((await apply({ disks: [{ name: 'b', network: on(10810) }] })).waiting).toEqual([]);
    expect(await live('devices/disk/source/host@port')).toBe('10810');
  });
});

it('keeps the bus and format that adoption found when the disk is renamed', async () => {
  const { host, uri } = await memoryVm();
  const disk = `<driver type="qcow2"/><source file="${root.path}"/><target dev="sda" bus="sata"/>`;
  const ref = await host.direct.domains.define(
    `<domain type="qemu"><name>old</name><memory>262144</memory><os><type>hvm</type></os><devices><disk type="file" device="disk">${disk}</disk></devices></domain>`,
  );
  const spec = { adopt: true, memory: { size: '256Mi' }, onRestartRequired: 'Restart' };
  for (const name of ['root', 'system', 'system'])
    await converge(uri, [manifest('Domain', 'old', { ...spec, disks: [{ ...root, name }] })]);
  const stored = parse(await host.direct.domains.xml(ref, 'stored'));
  expect([read(stored, 'devices/disk/target@bus'), read(stored, 'devices/disk/driver@type')]).toEqual([
    'sata',
    'qcow2',
  ]);
  expect(host.guest('old').boots).toBe(1);
});
