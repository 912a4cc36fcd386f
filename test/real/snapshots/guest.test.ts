import { expect, it } from 'vitest';
import { Guest } from '../../lab/guest.ts';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { diskOf, machine, markerOn, revertsExternal, snapshotsOf } from './support.ts';

const host = useHost();

function marker(guest: Guest) {
  return {
    write: (text: string) => guest.shell(`printf ${text} | dd of=/dev/vda conv=fsync`),
    read: () => guest.shell('echo 3 >/proc/sys/vm/drop_caches; head -c 3 /dev/vda'),
  };
}

it('restores a real guest once, and freezes it for a snapshot of its disks', async () => {
  const guest = new Guest(host, 'web');
  const disk = marker(guest);
  const project = new Project(host);
  const spec = {
    ...guest.spec({ agent: true }),
    guestAgent: true,
    cloudInit: { userData: '#cloud-config\n' },
  };
  const snapshot = manifest('Snapshot', 'before', { domain: 'web' });
  const restore = manifest('SnapshotRestore', 'undo', { snapshot: 'before' });
  const edited = machine(host, 'web', { ...spec, title: 'edited' }, { capacity: '32Mi' });
  await project.apply(machine(host, 'web', spec));
  const { boot } = await guest.reports();

  await disk.write('one');
  await guest.shell('echo kept >/in-memory');
  await project.apply([...machine(host, 'web', spec), snapshot]);
  expect(await project.status('Snapshot', 'before')).toMatchObject({
    method: 'Internal',
    memory: true,
    disks: ['vda'],
    restorable: true,
  });
  await disk.write('two');
  await guest.shell('rm /in-memory');
  await project.apply([...edited, snapshot]);

  expect(await project.plan([...edited, snapshot, restore])).toMatchObject([
    { object: 'SnapshotRestore/undo', action: 'revert', effect: 'destructive' },
  ]);
  await project.apply();
  expect(await disk.read()).toBe('one');
  expect(await guest.shell('cat /in-memory /proc/sys/kernel/random/boot_id')).toBe(`kept\n${boot}`);
  expect(await host.virsh('desc', 'web', '--title')).toBe('edited');
  expect(await host.virsh('domblkinfo', 'web', 'vda')).toMatch(/Capacity: +33554432/);

  await disk.write('new');
  await host.restartDaemon();
  await project.apply();
  expect(await disk.read()).toBe('new');
  await project.expectConverged();

  const frozen = manifest('Snapshot', 'frozen', { domain: 'web', memory: false });
  await eventually(async () => expect(await host.virsh('dumpxml', 'web')).toContain("state='connected'"));
  await project.apply([...edited, restore, frozen], { code: 1 });
  expect((await project.status('Snapshot', 'frozen')).is.Stalled.reason).toBe('MixedSnapshots');
  await project.apply(undefined, { flags: ['--prune', '--owner', 'default'] });
  expect(await snapshotsOf(host, 'web')).toEqual(['frozen']);
  expect(await project.status('Snapshot', 'frozen')).toMatchObject({
    method: 'External',
    memory: false,
    frozen: true,
    restorable: await revertsExternal(host),
  });
  if (await revertsExternal(host)) {
    await disk.write('bad');
    await project.apply([
      ...edited,
      restore,
      frozen,
      manifest('SnapshotRestore', 'thaw', { snapshot: 'frozen' }),
    ]);
    await guest.reports((report) => expect(report.boot).not.toBe(boot));
    expect(await disk.read()).toBe('new');
  }
  await disk.write('top');
  await project.expectConverged();

  // The volume outlives the domain, and has to have what was written to the overlay.
  expect(await markerOn(diskOf(host, 'web'))).toBe('new');
  await project.apply(edited.slice(0, 2), { flags: ['--prune', '--owner', 'default', '--max-prune', '100'] });
  expect(await markerOn(diskOf(host, 'web'))).toBe('top');
});
