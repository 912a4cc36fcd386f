import { beforeAll, expect, it } from 'vitest';
import { type FleetHost, useFleet } from '../lab/fleet.ts';
import { Guest } from '../lab/guest.ts';
import { manifest, Project } from '../support/virtloop.ts';

// The cases follow one guest, whose vCPUs are no longer those that it booted with.
const fleet = useFleet(2);
const [a, b] = fleet.hosts;
const project = new Project(a);
let spec: object;
let others: object[] = [];
let boot: string;

const manifests = () => [
  a.manifest(),
  b.manifest(),
  manifest('StoragePool', 'shared', { type: 'dir', path: fleet.sharedStorage }),
  manifest('Volume', 'root', { pool: 'shared', capacity: '8Mi' }),
  manifest('Domain', 'web', spec),
  ...others,
];

function apply(fields: object = {}) {
  spec = { ...spec, ...fields };
  return project.apply(manifests());
}

const resize = (count: number) => apply({ cpu: { count, max: 4 } });

async function expectSameGuest(host: FleetHost, cpus: number) {
  const guest = new Guest(host, 'web');
  await guest.shell(`until [ $(grep -c ^processor /proc/cpuinfo) = ${cpus} ]; do sleep 1; done`);
  expect(await guest.shell('cat /proc/sys/kernel/random/boot_id')).toBe(boot);
  expect(await fleet.states('web')).toEqual({ [host.name]: 'running' });
  await project.expectConverged();
}

beforeAll(async () => {
  const guest = new Guest(a, 'web');
  await apply({
    ...guest.spec(),
    host: a.name,
    cpu: { count: 2, max: 4 },
    disks: [{ name: 'root', volume: 'root' }],
  });
  ({ boot } = await guest.reports({ cpus: 2 }));
  await resize(1);
  await resize(2);
});

it('is saved and resumed', async () => {
  await apply({ state: 'Saved' });
  await apply({ state: 'Running' });
  await expectSameGuest(a, 2);
});

it('moves to another host, and gives up a vCPU there', async () => {
  await apply({ host: b.name });
  await expectSameGuest(b, 2);
  await resize(1);
  await expectSameGuest(b, 1);
});

it('runs on when it is asked to go back to memory that libvirt 9.0 cannot load', async () => {
  await resize(2);
  others = [manifest('Snapshot', 'before', { domain: 'web' })];
  await apply();
  others.push(manifest('SnapshotRestore', 'undo', { snapshot: 'before' }));
  expect((await project.apply(manifests(), { code: 1 })).output).toContain('stalled (MemoryRefused)');
  others.pop();
  await apply();
  await expectSameGuest(b, 2);
});
