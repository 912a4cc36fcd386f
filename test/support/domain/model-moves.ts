import fc from 'fast-check';
import { expect } from 'vitest';
import type { Driver, ObjectRef } from '../../../src/driver/driver.ts';
import { parse } from '../../../src/xml/parse.ts';
import { serialize } from '../../../src/xml/serialize.ts';
import { type Element, ensure, erase, findAll, read, removeChildren, write } from '../../../src/xml/tree.ts';
import { eventually } from '../eventually.ts';

export const IMAGES = ['a', 'b', 'c', 'd', 'one', 'two', 'stray'];
export const NETWORKS = ['lan', 'dmz'];

const maybe = <T>(values: fc.Arbitrary<T>) => fc.option(values, { nil: undefined, freq: 2 });
const oneOf = fc.constantFrom;
const byName = { selector: ({ name }) => name, maxLength: 4 };

/** Each gives new values for some top-level fields of a Domain. Images are in `dir`. */
export function edits(dir: string) {
  const disk = fc
    .record({
      name: oneOf('a', 'b', 'c', 'd'),
      bus: oneOf(undefined, undefined, undefined, 'scsi', 'sata'),
      readOnly: oneOf(undefined, undefined, undefined, false),
      ioLimits: maybe(oneOf({ totalIops: 100 }, { readIops: 200 })),
    })
    .map((entry) => ({ ...entry, path: `${dir}/${entry.name}` }));
  const drive = oneOf(undefined, `${dir}/one`, `${dir}/two`).map((path) => ({
    name: 'cd',
    device: 'cdrom',
    path,
  }));
  const nic = fc.record({
    name: oneOf('x', 'y', 'z'),
    network: oneOf(...NETWORKS),
    link: maybe(oneOf('up', 'down')),
  });
  return fc.oneof<fc.Arbitrary<object>[]>(
    fc.record({
      cpu: fc.record({
        count: oneOf(1, 2, 3),
        max: oneOf(4, 4, 3, undefined),
        shares: maybe(oneOf(200, 300)),
      }),
    }),
    fc.record({
      memory: fc.record({ size: oneOf('256Mi', '384Mi', '512Mi'), max: oneOf('1Gi', '1Gi', undefined) }),
    }),
    fc.record({ disks: fc.uniqueArray(fc.oneof(disk, disk, drive), byName) }),
    fc.record({ interfaces: fc.uniqueArray(nic, byName) }),
    fc.record({ title: maybe(oneOf('One', '<Two> & "three"')) }),
    fc.record({
      xml: maybe(
        oneOf(
          '<domain><clock offset="localtime"/></domain>',
          '<domain><on_reboot>destroy</on_reboot></domain>',
        ),
      ),
    }),
  );
}

type Drift = (domains: Driver['domains'], ref: ObjectRef, dir: string) => Promise<unknown>;

const strayDisk = (dir: string) =>
  `<disk type="file" device="disk"><driver type="raw"/><source file="${dir}/stray"/><target dev="vdz" bus="virtio"/></disk>`;

const redefine =
  (change: (document: Element, dir: string) => void): Drift =>
  async (domains, ref, dir) => {
    const document = parse(await domains.xml(ref, 'stored'));
    change(document, dir);
    await domains.define(serialize(document));
  };

const withDevice =
  (
    name: string,
    use: (domains: Driver['domains'], ref: ObjectRef, device: Element) => Promise<void>,
  ): Drift =>
  async (domains, ref) => {
    const devices = findAll(parse(await domains.xml(ref, 'live')), `devices/${name}`);
    const device = devices.find((entry) => read(entry, 'address@type') === 'pci');
    if (device) await use(domains, ref, device);
  };

async function unplug(domains: Driver['domains'], ref: ObjectRef, device: Element) {
  const count = async () => findAll(parse(await domains.xml(ref, 'live')), `devices/${device.name}`).length;
  if ((await domains.state(ref)).state !== 'running') return;
  const before = await count();
  await domains.detachDevice(ref, serialize(device));
  await eventually(async () => expect(await count()).toBe(before - 1));
}

/** What an administrator might do behind virtloop's back. Some fail, such as a hotplug into a stopped guest. */
export const DRIFTS: Record<string, Drift> = {
  undefine: (domains, ref) => domains.undefine(ref),
  pause: (domains, ref) => domains.pause(ref),
  'live title': (domains, ref) => domains.setText(ref, 'title', 'By hand'),
  'live shares': (domains, ref) => domains.setScheduler(ref, { cpu_shares: 77 }),
  'plug a disk': (domains, ref, dir) => domains.attachDevice(ref, strayDisk(dir)),
  'unplug a disk': withDevice('disk', unplug),
  'unplug an interface': withDevice('interface', unplug),
  'pull a cable': withDevice('interface', (domains, ref, nic) => {
    write(nic, 'link@state', 'down');
    return domains.updateDevice(ref, serialize(nic));
  }),
  'store a disk': redefine((document, dir) =>
    ensure(document, 'devices').children.push(parse(strayDisk(dir))),
  ),
  'store no interfaces': redefine((document) => erase(document, 'devices/interface')),
  'store no vda': redefine((document) =>
    removeChildren(ensure(document, 'devices'), (device) => read(device, 'target@dev') === 'vda'),
  ),
  'store less memory': redefine((document) => write(document, 'currentMemory', 200_000)),
  'store one vCPU': redefine((document) => {
    erase(document, 'vcpus');
    write(document, 'vcpu@current', 1);
  }),
  destroy: (domains, ref) => domains.destroy(ref),
};
