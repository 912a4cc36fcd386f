import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';
import { Machine } from './machine.ts';

const host = useHost();
const shutdown = { timeout: '100ms', force: true };
const isIn = (vm: Machine, state: string) =>
  eventually(async () => expect(await vm.virsh('domstate', '--reason')).toContain(state));

it('starts a guest whose QEMU died, and backs off when that keeps happening', async () => {
  const vm = new Machine(host, 'fragile');
  const watch = vm.write().start('watch');
  const starts = () => watch.logs().filter(({ action }) => action === 'start').length;
  for (const count of [1, 2]) {
    await eventually(() => expect(starts()).toBe(count));
    await host.exec(['kill', '-KILL', readFileSync(`${host.dir}/run/qemu/fragile.pid`, 'utf8')]);
  }
  await watch.logged({ reason: 'CrashLoop' });
  await eventually(() => expect(starts()).toBe(3));
  await isIn(vm, 'running');
  await watch.stop();
  await vm.virsh('destroy');
});

it('leaves power alone with Manual, and still makes edits', async () => {
  const vm = new Machine(host, 'manual', { state: 'Manual' });
  await vm.apply();
  await isIn(vm, 'shut off');
  await vm.virsh('start', '--paused');
  await vm.apply({ title: 'Edited' });
  await isIn(vm, 'paused');
  expect(await vm.both('title')).toEqual(['Edited', 'Edited']);
  await vm.virsh('destroy');
});

it('shows a guest its grown volume, leaves it paused when the storage fills up, and wakes it from suspend', async () => {
  const path = `${host.dir}/small`;
  mkdirSync(path);
  await host.exec(['mount', '-t', 'tmpfs', '-o', 'size=2m', 'tmpfs', path]);
  const storage = (capacity: string) => [
    manifest('StoragePool', 'small', { type: 'dir', path }),
    manifest('Volume', 'thin', { pool: 'small', capacity }),
  ];
  const vm = new Machine(host, 'writer');
  vm.others = storage('16Mi');
  await vm.apply({ ...vm.guest.spec(), disks: [{ name: 'data', volume: 'thin' }] });
  const { boot } = await vm.guest.reports({ disks: { vda: 16384 } });
  vm.others = storage('32Mi');
  await vm.apply();
  await vm.guest.reports({ boot, disks: { vda: 32768 } });

  await vm.guest.shell(
    'setsid sh -c "sleep 1; yes | dd of=/dev/vda bs=4k count=2048 conv=fsync" >/dev/null 2>&1 &',
  );
  await isIn(vm, 'paused (I/O error)');
  await vm.apply({}, 1);
  expect((await vm.status()).is.Stalled.reason).toBe('IoError');
  await isIn(vm, 'paused (I/O error)');

  await host.exec(['mount', '-o', 'remount,size=64m', path]);
  await vm.virsh('resume');
  await vm.project.expectConverged();
  expect(await vm.guest.shell('cat /proc/sys/kernel/random/boot_id')).toBe(boot);

  // This comes last, since the lab's guest heeds no shutdown once it has slept.
  const id = await vm.virsh('domid');
  await vm.guest.shell('setsid sh -c "sleep 1; echo mem >/sys/power/state" >/dev/null 2>&1 &');
  await isIn(vm, 'pmsuspended');
  expect(await vm.apply()).toMatchObject([{ action: 'resume', fields: [{ from: 'Suspended' }] }]);
  expect([await vm.virsh('domstate'), await vm.virsh('domid')]).toEqual(['running', id]);
  await vm.virsh('destroy');
});

it('stays Reconciling, and keeps the volume, while a guest ignores an unplug', async () => {
  const pool = manifest('StoragePool', 'held', { type: 'dir', path: `${host.dir}/held` });
  const vm = new Machine(host, 'deaf', { shutdown, disks: [{ name: 'data', volume: 'held' }] });
  const volume = manifest('Volume', 'held', { pool: 'held', capacity: '1Mi', deletionPolicy: 'Delete' });
  const owner = ['--owner', 'deaf'];
  vm.others = [pool, volume];
  await vm.write().apply(undefined, { flags: owner });

  vm.others = [pool];
  const watch = vm.write({ disks: [] }).start('watch', ...owner, '--prune', '--settle', '100ms');
  await watch.logged({ object: 'Domain/deaf', condition: 'Reconciling', reason: 'Unplugging' });
  await watch.logged({ object: 'Volume/held', msg: expect.stringContaining('deaf') });
  expect(await vm.devices('live', 'disk', 'target@dev')).toEqual(['vda']);
  expect(existsSync(`${host.dir}/held/held`)).toBe(true);

  await vm.virsh('destroy');
  await eventually(() => expect(existsSync(`${host.dir}/held/held`)).toBe(false));
});

it('deletes the TPM state of a Domain that has no disk', async () => {
  const vm = new Machine(host, 'sealed', { shutdown, tpm: {} });
  await vm.apply();
  const state = `${host.dir}/lib/swtpm/${await vm.virsh('domuuid')}`;
  expect(existsSync(`${state}/tpm2/tpm2-00.permall`)).toBe(true);
  expect((await vm.project.run('delete')).code).toBe(0);
  expect(existsSync(state)).toBe(false);
});
