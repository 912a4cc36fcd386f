import { rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { manifest, virtloop } from '../../support/virtloop.ts';
import { MarkedGuest } from '../../support/walk/guest.ts';
import { Machine } from './machine.ts';

const host = useHost();

/** A running guest that has written `old` to its Volume. */
async function running(name: string) {
  const guest = new MarkedGuest(host, name);
  const pool = join(host.dir, name);
  const vm = new Machine(host, name, {
    disks: [{ name: 'root', volume: name }],
    console: { log: guest.log },
    shutdown: { timeout: '1ms', force: true },
  });
  vm.others = [
    manifest('StoragePool', name, { type: 'dir', path: pool }),
    manifest('Volume', name, { pool: name, capacity: '8Mi' }),
  ];
  await vm.apply();
  onTestFinished(async () => void (await vm.virsh('destroy').catch(() => {})));
  const write = async (marker: string) => guest.write((await guest.disks())[0], marker);
  await write('old');
  const stalls = async (reason: string) => {
    const { code, output } = await vm.write().run('apply');
    expect([code, output]).toEqual([1, expect.stringContaining(`(${reason})`)]);
    return output;
  };
  const copyTo = (path: string, ...flags: string[]) =>
    vm.virsh('blockcopy', 'vda', path, '--format', 'qcow2', '--pivot', ...flags);
  return { vm, guest, pool, write, stalls, copyTo };
}

it('stays on an overlay that was flattened, through a crash, a delete and a new apply', async () => {
  const { vm, guest, pool, write, stalls } = await running('pulled');
  await vm.virsh('snapshot-create-as', 's1', '--disk-only', '--atomic');
  await write('new');
  await vm.project.expectConverged();
  await vm.virsh('blockpull', 'vda', '--wait');
  await vm.virsh('snapshot-delete', 's1', '--metadata');
  expect(await stalls('DiskMoved')).toContain(`${pool}/pulled.s1`);
  await vm.virsh('destroy');
  await stalls('DiskMoved');
  expect(await guest.boots()).toBe('new');

  expect((await vm.project.run('delete')).code).toBe(0);
  expect(await stalls('StaleImage')).toContain(`${pool}/pulled.s1`);
  expect(await guest.state()).toBe('undefined');
  await vm.apply({ disks: [{ name: 'root', path: `${pool}/pulled.s1`, format: 'qcow2' }] });
  expect(await guest.boots()).toBe('new');
  await vm.project.expectConverged();
});

it('remembers a copy outside every pool that it first sees as it deletes the Domain', async () => {
  const { vm, guest, write, stalls, copyTo } = await running('unseen');
  await copyTo(join(host.dir, 'elsewhere'), '--transient-job');
  await write('new');
  expect((await vm.project.run('delete')).code).toBe(0);
  const [, uuid] = /secret-undefine (\S+)/.exec(await stalls('StaleImage'))!;
  await host.virsh('secret-undefine', uuid);
  await vm.apply();
  expect(await guest.boots()).toBe('old');
});

it('remembers the overlay of a disk that is given by path, whose pool goes with the Domain', async () => {
  const { vm, guest, pool, write, stalls, copyTo } = await running('bare');
  await copyTo(`${pool}/copy`, '--transient-job');
  await vm.apply({ disks: [{ name: 'root', path: `${pool}/copy`, format: 'qcow2' }] });
  await vm.virsh('snapshot-create-as', 'later', '--disk-only', '--no-metadata');
  await write('new');
  expect((await vm.project.run('delete')).code).toBe(0);
  expect(await stalls('StaleImage')).toContain(`${pool}/copy.later`);
  expect(await guest.state()).toBe('undefined');
});

it('follows a guest that was moved while it had no definition, and back again', async () => {
  const { vm, guest, pool, write, stalls, copyTo } = await running('behind');
  const stored = await vm.virsh('dumpxml', '--inactive');
  await vm.virsh('undefine');
  await copyTo(`${pool}/copy`);
  await host.virshXml(stored, 'define');
  await write('new');
  const restart = await virtloop(['restart', 'behind', '--connect', host.uri]);
  expect([restart.code, restart.output]).toEqual([1, expect.stringContaining('which its definition lacks')]);
  await stalls('DiskMoved');
  expect(await vm.devices('stored', 'disk', 'source@file')).toEqual([`${pool}/copy`]);

  await vm.virsh('destroy');
  await host.virshXml(stored, 'define');
  await stalls('StaleImage');
  expect(await guest.state()).toBe('shut off');
  await host.virshXml(stored.replace(`${pool}/behind`, `${pool}/copy`), 'define');
  await stalls('DiskMoved');

  await copyTo(`${pool}/behind`, '--transient-job', '--reuse-external');
  await vm.apply();
  await vm.virsh('destroy');
  await vm.apply();
  expect(await guest.boots()).toBe('new');
  await vm.project.expectConverged();
});

it('does not start on the base of a newer overlay, but does beside one that a commit left', async () => {
  const { vm, guest, pool, write, stalls } = await running('redefined');
  const stored = await vm.virsh('dumpxml', '--inactive');
  await vm.virsh('snapshot-create-as', 'left', '--disk-only', '--no-metadata');
  await write('merged');
  await vm.virsh('blockcommit', 'vda', '--active', '--pivot');
  await vm.virsh('destroy');
  await vm.apply();
  expect(await guest.boots()).toBe('merged');
  rmSync(`${pool}/redefined.left`);

  await vm.virsh('snapshot-create-as', 'later', '--disk-only', '--no-metadata');
  await write('new');
  await vm.virsh('destroy');
  const minuteAgo = Date.now() / 1000 - 60;
  utimesSync(`${pool}/redefined`, minuteAgo, minuteAgo);
  await host.virshXml(stored, 'define');
  expect(await stalls('ImageHasOverlay')).toContain(`${pool}/redefined.later`);
  expect(await guest.state()).toBe('shut off');
});

it('puts back a definition that was pointed elsewhere while the guest runs on its own disk', async () => {
  const { vm, pool } = await running('edited');
  const stored = await vm.virsh('dumpxml', '--inactive');
  await host.virshXml(stored.replace(`${pool}/edited`, `${pool}/other`), 'define');
  await vm.apply();
  expect(await vm.devices('stored', 'disk', 'source@file')).toEqual([`${pool}/edited`]);
  await vm.project.expectConverged();
});
