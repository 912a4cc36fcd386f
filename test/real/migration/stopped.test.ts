import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { type FleetHost, LOCAL_STORAGE, useFleet } from '../../lab/fleet.ts';
import { Wire } from '../../lab/wire.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const fleet = useFleet(2);
const [a, b] = fleet.hosts;

function manifests(name: string, host: FleetHost, spec: object, ...others: object[]) {
  return [
    a.manifest(),
    b.manifest({ migration: { address: b.address } }),
    manifest('StoragePool', 'local', { type: 'dir', path: LOCAL_STORAGE }),
    ...others,
    manifest('Domain', name, { memory: { size: '64Mi' }, host: host.name, ...spec }),
  ];
}

it('moves a stopped domain with its overlay, a disk outside any pool and its UEFI variables', async () => {
  const files = ['lib/images/root', 'lib/loose/data', 'lib/qemu/nvram/cold_VARS.fd'];
  await a.write(files[1], Buffer.concat([randomBytes(100_000), Buffer.alloc(1_000_000)]));
  await a.write(files[2], randomBytes(4096));
  await b.write('lib/loose/unrelated', '');
  const disks = [
    { name: 'root', volume: 'root' },
    { name: 'data', path: '/var/lib/libvirt/loose/data', format: 'raw' },
  ];
  const on = (host: FleetHost) =>
    manifests(
      'cold',
      host,
      { state: 'Stopped', boot: { firmware: 'efi' }, disks },
      manifest('Volume', 'base', { pool: 'local', capacity: '8Mi' }),
      manifest('Volume', 'root', {
        pool: 'local',
        capacity: '16Mi',
        backing: 'base',
        deletionPolicy: 'Delete',
      }),
    );
  const project = new Project(a);
  await project.apply(on(a));
  await a.exec(['qemu-io', '-c', 'write -P 7 1M 1M', `${LOCAL_STORAGE}/root`]);
  const contentOn = (host: FleetHost) =>
    files.map((file) => readFileSync(join(host.dir, file)).toString('base64'));
  const [content, definition] = [contentOn(a), await a.virsh('dumpxml', 'cold')];

  await project.apply(on(b));
  expect(await fleet.states('cold')).toEqual({ b: 'shut off' });
  expect(contentOn(b)).toEqual(content);
  expect(await b.virsh('dumpxml', 'cold')).toBe(definition);
  expect(files.map((file) => existsSync(join(a.dir, file)))).toEqual([false, true, false]);
  for (const host of [a, b]) expect(await host.virsh('pool-list', '--all', '--name')).toBe('local');
  await project.expectConverged();

  await a.write(files[1], 'somebody has used it since');
  const { output } = await project.apply(on(a), { code: 1 });
  expect(output).toContain('Host/a has another /var/lib/libvirt/loose/data');
  expect(readFileSync(join(a.dir, files[1]), 'utf8')).toBe('somebody has used it since');
  expect(await fleet.states('cold')).toEqual({ b: 'shut off' });
});

it('copies a disk again that was written to after virtloop was killed in its move', async () => {
  const on = (host: FleetHost) =>
    manifests(
      'used',
      host,
      { state: 'Stopped', disks: [{ name: 'disk', volume: 'used' }] },
      manifest('Volume', 'used', { pool: 'local', capacity: '1Mi', format: 'raw', deletionPolicy: 'Delete' }),
    );
  const project = new Project(a);
  await project.apply(on(a));
  const wire = await Wire.to(b);
  const cut = wire.cutAfter(1, /domain.define/);
  const [hostA, , ...objects] = on(b);
  const running = project.write([hostA, b.manifest({ uri: wire.uri }), ...objects]).start('apply');
  await cut;
  await running.stop('SIGKILL');
  writeFileSync(a.localFile('used'), 'newer', { flag: 'r+' });
  await project.apply(on(b));
  expect(await fleet.states('used')).toEqual({ b: 'shut off' });
  expect(readFileSync(b.localFile('used'), 'latin1').slice(0, 5)).toBe('newer');
});

it('names a host device that is in the way', async () => {
  // The address is made up, and the guest never starts.
  const spec = { state: 'Stopped', hostDevices: [{ name: 'gpu', pci: { address: 'e1:00.0' } }] };
  const project = new Project(a);
  await project.apply(manifests('bound', a, spec));
  const { output } = await project.apply(manifests('bound', b, spec), { code: 1 });
  expect(output).toContain('hostDevices[gpu] belongs to Host/a');
  expect(await fleet.states('bound')).toEqual({ a: 'shut off' });
});

it('names a missing network and a snapshot, and moves to the given address once they are out of the way', async () => {
  const network = '<network><name>by-hand</name></network>';
  await a.virshXml(network, 'net-create');
  const spec = {
    interfaces: [{ name: 'lan', network: 'by-hand' }],
    disks: [{ name: 'disk', volume: 'disk' }],
  };
  const on = (host: FleetHost) =>
    manifests('held', host, spec, manifest('Volume', 'disk', { pool: 'local', capacity: '8Mi' }));
  const project = new Project(a);
  await project.apply(on(a));
  expect((await project.apply(on(b), { code: 1 })).output).toContain('Host/b has no network "by-hand"');
  await b.virshXml(network, 'net-create');
  await a.virsh('snapshot-create-as', 'held', 'before-upgrade');
  expect((await project.apply(on(b), { code: 1 })).output).toContain('snapshots (before-upgrade)');
  expect(await fleet.states('held')).toEqual({ a: 'running' });
  await a.virsh('snapshot-delete', 'held', 'before-upgrade');
  await project.apply();
  expect(await fleet.states('held')).toEqual({ b: 'running' });
  await project.expectConverged();
});

it('does not boot the disk that a move left behind, even if the new host is lost and the disk adopted', async () => {
  const on = (host: FleetHost, state: string, volume = {}) =>
    manifests(
      'back',
      host,
      { state, disks: [{ name: 'disk', volume: 'left' }] },
      manifest('Volume', 'left', { pool: 'local', capacity: '8Mi', ...volume }),
    );
  const project = new Project(a);
  for (const host of [a, b]) await project.apply(on(host, 'Stopped'));
  b.setReachable(false);
  onTestFinished(() => b.setReachable(true));
  const [hostA, , ...objects] = on(a, 'Running', { adopt: true });
  const { output } = await project.apply([hostA, b.manifest({ fenced: true }), ...objects], { code: 1 });
  expect(output).toContain(`${LOCAL_STORAGE}/left is the copy that stayed behind`);
  expect((await fleet.states('back')).a).toBe('shut off');
});
