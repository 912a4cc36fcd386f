import { existsSync, readdirSync } from 'node:fs';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { type FleetHost, LOCAL_STORAGE, useFleet } from '../../lab/fleet.ts';
import { Guest } from '../../lab/guest.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';

// The cases follow one guest from host to host.
const fleet = useFleet(2);
const [a, b] = fleet.hosts;
const project = new Project(a);
/** QEMU sends a disk in bursts and then rests to keep to this, so a larger raw disk would look stalled. */
const SLOW = { bandwidth: '1Mi' };
let volumes = ['common'];
let boot: string;

function manifests(host: FleetHost, migration: object = {}, hosts = [a.manifest(), b.manifest()]) {
  const specs = {
    common: { pool: 'shared', capacity: '8Mi', deletionPolicy: 'Delete' },
    root: { pool: 'local', capacity: '1G', backing: 'base' },
    scratch: { pool: 'local', capacity: '2Mi', format: 'raw', deletionPolicy: 'Delete' },
  };
  const dhcp = { ranges: [{ start: '192.168.77.100', end: '192.168.77.199' }] };
  return [
    ...hosts,
    manifest('StoragePool', 'shared', { type: 'dir', path: fleet.sharedStorage }),
    manifest('StoragePool', 'local', { type: 'dir', path: LOCAL_STORAGE }),
    manifest('Network', 'lan', { mode: 'isolated', addresses: [{ cidr: '192.168.77.1/24', dhcp }] }),
    ...(volumes.includes('root') ? [manifest('Volume', 'base', { pool: 'local', capacity: '8Mi' })] : []),
    ...volumes.map((name) => manifest('Volume', name, specs[name])),
    manifest('Domain', 'web', {
      ...new Guest(a, 'web').spec(),
      host: host.name,
      migration,
      autostart: true,
      cloudInit: { userData: '#cloud-config\n', pool: 'local' },
      disks: volumes.map((name) => ({ name, volume: name })),
      interfaces: [{ name: 'lan', network: 'lan', ip: '192.168.77.10' }],
    }),
  ];
}

const shell = (host: FleetHost, command: string) => new Guest(host, 'web').shell(command);
const devices = () => ['vda', 'vdb', 'vdc'].slice(0, volumes.length).join(' ');
const localFiles = (host: FleetHost) =>
  readdirSync(host.localFile(''))
    .map((name) => name.replace(/^.*-cidata.iso$/, 'seed'))
    .sort();

function mark(host: FleetHost, text: string) {
  return shell(host, `for d in ${devices()}; do echo ${text} | dd of=/dev/$d conv=fsync; done`);
}

/** The same boot, with the marker read from each disk and not from the guest's cache. */
async function expectGuestOn(host: FleetHost, text: string) {
  expect(await fleet.states('web')).toEqual({ [host.name]: 'running' });
  const read = `echo 3 >/proc/sys/vm/drop_caches; for d in ${devices()}; do head -n1 /dev/$d; done`;
  const lines = await shell(host, `cat /proc/sys/kernel/random/boot_id; ${read}`);
  expect(lines.split('\n')).toEqual([boot, ...volumes.map(() => text)]);
}

function untilSending(host: FleetHost) {
  return eventually(async () =>
    expect(await host.virsh('domjobinfo', 'web')).toMatch(/Data processed: +[1-9]/),
  );
}

beforeAll(async () => {
  await project.apply(manifests(a));
  ({ boot } = await new Guest(a, 'web').reports());
});

it('moves a guest on shared storage, and leaves its disk alone whatever the deletion policy', async () => {
  await mark(a, 'shared');
  await project.apply(manifests(b));
  await expectGuestOn(b, 'shared');
  expect(readdirSync(fleet.sharedStorage)).toEqual(['common']);
  expect([localFiles(a), localFiles(b)]).toEqual([[], ['seed']]);
  expect(await a.virsh('net-dumpxml', 'lan')).not.toContain("'192.168.77.10'");
  expect(await b.virsh('net-dumpxml', 'lan')).toContain("'192.168.77.10'");
  expect(await b.virsh('dominfo', 'web')).toMatch(/Autostart: +enable/);
  await project.expectConverged();
});

it('copies the disks that are not shared, and treats those on the source by their policies', async () => {
  volumes = ['common', 'root', 'scratch'];
  await project.apply(manifests(b));
  await eventually(() => shell(b, 'ls /dev/vdb /dev/vdc'));
  await mark(b, 'copied');
  await project.apply(manifests(a));
  await expectGuestOn(a, 'copied');
  expect([localFiles(a), localFiles(b)]).toEqual([
    ['base', 'root', 'scratch', 'seed'],
    ['base', 'root'],
  ]);
  expect(await a.exec(['qemu-img', 'info', '-U', `${LOCAL_STORAGE}/root`])).toContain(
    `backing file: ${LOCAL_STORAGE}/base`,
  );
  await project.expectConverged();
});

it('runs on one host when virtloop is killed in mid-move, and then comes back to newer disks than it left', async () => {
  await mark(a, 'newer');
  const running = project.write(manifests(b, SLOW)).start('apply');
  await untilSending(a);
  await running.stop('SIGKILL');
  await eventually(async () => expect(await fleet.states('web')).toEqual({ a: 'running' }));
  await project.apply(manifests(b));
  await expectGuestOn(b, 'newer');
});

it('runs on one host when the link is cut in mid-move', async () => {
  const running = project.write(manifests(a, { ...SLOW, stallTimeout: '3s' })).start('watch');
  await untilSending(b);
  await fleet.cut(a, b);
  onTestFinished(() => fleet.mend(a, b));
  await eventually(() => expect(running.seen.output).toContain('nothing got from Host/b to Host/a for 3s'));
  await running.stop('SIGKILL');
  await expectGuestOn(b, 'newer');
  await fleet.mend(a, b);
  await project.apply(manifests(b));
  await expectGuestOn(b, 'newer');
  expect(existsSync(a.localFile('scratch'))).toBe(false);
});

it('calls off a move that takes too long', async () => {
  const running = project.write(manifests(a, { ...SLOW, timeout: '4s' })).start('watch');
  await eventually(() => expect(running.seen.output).toContain('it did not finish within 4s'));
  await running.stop();
  await project.apply(manifests(b));
  await expectGuestOn(b, 'newer');
});

it.each([
  ['resumes the guest that was paused for the handover', 'perform', b, { b: 'paused' }, b],
  ['ends the paused copy once the target has taken over', 'finish', a, { a: 'running', b: 'paused' }, a],
])('%s, after a kill', async (_, phase, wired, left, home) => {
  const wire = await Wire.to(wired);
  const hosts = fleet.hosts.map((host) => host.manifest(host === wired ? { uri: wire.uri } : {}));
  const cut = wire.cutAfter(1, new RegExp(`migration.${phase}`));
  const running = project.write(manifests(a, {}, hosts)).start('apply');
  await cut;
  await running.stop('SIGKILL');
  await eventually(async () => expect(await fleet.states('web')).toEqual(left));
  await project.apply(manifests(home));
  await expectGuestOn(home, 'newer');
  await project.expectConverged();
});
