/** Real libvirt on a mock of ZFS, whose volumes libvirt takes for block devices. */
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { type FleetHost, LOCAL_STORAGE, useFleet } from '../../lab/fleet.ts';
import { mockZfs } from '../../lab/storage.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const fleet = useFleet(2);
const [a, b] = fleet.hosts;
const DEEP = 3 * 2 ** 20;
beforeAll(async () => {
  for (const host of fleet.hosts) mkdirSync(join(await mockZfs(host), 'tank'));
});

const zvol = (host: FleetHost) => join(host.dir, 'zvol/tank/root');
const markerOn = (host: FleetHost) => readFileSync(zvol(host)).toString('latin1', DEEP, DEEP + 3);

/** A write to a device leaves the times of its node as they were. */
function mark(host: FleetHost, word: string) {
  const { atime, mtime } = statSync(zvol(host));
  const file = openSync(zvol(host), 'r+');
  writeSync(file, word, DEEP);
  closeSync(file);
  utimesSync(zvol(host), atime, mtime);
}

it('copies a dataset that has the same name on both hosts, and replaces a stale one only if it is untouched', async () => {
  const on = (host: FleetHost) => [
    a.manifest(),
    b.manifest(),
    manifest('StoragePool', 'tank', { type: 'zfs' }),
    manifest('Volume', 'root', { pool: 'tank', capacity: '4Mi' }),
    manifest('Domain', 'web', {
      memory: { size: '64Mi' },
      host: host.name,
      state: 'Stopped',
      disks: [{ name: 'root', volume: 'root' }],
    }),
  ];
  const project = new Project(a);
  await project.apply(on(a));
  mark(a, 'one');
  await project.apply(on(b));
  expect(markerOn(b)).toBe('one');
  mark(b, 'two');
  expect(await project.plan(on(a))).toMatchObject([{ action: 'migrate', effect: 'destructive' }]);
  await project.apply();
  expect([markerOn(a), await fleet.states('web')]).toEqual(['two', { a: 'shut off' }]);

  mark(b, 'own');
  expect((await project.apply(on(b), { code: 1 })).output).toContain('not an untouched copy');
  expect([markerOn(b), await fleet.states('web')]).toEqual(['own', { a: 'shut off' }]);
  expect((await project.run('plan')).code).toBe(1);
  rmSync(zvol(b));
  await project.apply();
  expect([markerOn(b), await fleet.states('web')]).toEqual(['two', { b: 'shut off' }]);
});

it('makes no empty disk for a Domain of a fenced host, and takes one that is put back', async () => {
  const on = (host: FleetHost, fenced: boolean, volume = {}) => [
    a.manifest({ fenced }),
    b.manifest(),
    manifest('StoragePool', 'local', { type: 'dir', path: LOCAL_STORAGE }),
    manifest('Volume', 'data', { pool: 'local', capacity: '1Mi', format: 'raw', ...volume }),
    manifest('Domain', 'db', {
      memory: { size: '64Mi' },
      host: host.name,
      state: 'Stopped',
      disks: [{ name: 'data', volume: 'data' }],
    }),
  ];
  const project = new Project(a, ['--owner', 'fence']);
  await project.apply(on(a, false));
  a.setReachable(false);
  expect((await project.apply(on(b, true), { code: 1 })).output).toMatch(/VolumeLost.*was on Host\/a/);
  expect(await project.run('plan')).toMatchObject({ code: 1, output: expect.stringContaining('VolumeLost') });
  expect([existsSync(b.localFile('data')), await fleet.states('db')]).toEqual([false, { a: 'shut off' }]);

  await b.write('lib/images/data', Buffer.alloc(2 ** 20, 'backup'));
  await project.apply(on(b, true, { adopt: true }));
  expect(await b.virsh('domblklist', 'db')).toContain(`${LOCAL_STORAGE}/data`);
  expect(readFileSync(b.localFile('data'), 'latin1')).toMatch(/^backup/);
});
