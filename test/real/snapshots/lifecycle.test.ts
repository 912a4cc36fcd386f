import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { run } from '../../support/process.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { diskOf, machine, mark, markerOn, revertsExternal, snapshotsOf } from './support.ts';

const host = useHost();
const stopped = { state: 'Stopped' };
const tagsIn = (name: string) => run('qemu-img', ['snapshot', '-l', '-U', diskOf(host, name)]);

describe('a Snapshot', () => {
  it('has its parent in its status, is quiet once taken, stays lost, and goes with its manifest', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire);
    const [one, two] = ['one', 'two'].map((name) =>
      manifest('Snapshot', name, { domain: 'life', description: '<a> & "b"' }),
    );
    await project.apply([...machine(host, 'life', stopped), one]);
    await project.apply([...machine(host, 'life', stopped), one, two]);
    expect(await project.status('Snapshot', 'two')).toMatchObject({
      parent: 'one',
      memory: false,
      takenAt: expect.stringMatching(/Z$/),
    });

    await host.virsh('snapshot-delete', 'life', 'one');
    wire.reset();
    expect((await project.apply(undefined, { code: 1 })).output).toContain('gone from the host');
    expect(wire.changes).toEqual([]);

    await host.virsh('snapshot-create-as', 'life', 'one');
    expect((await project.write([one, two]).run('delete')).code).toBe(0);
    expect(await snapshotsOf(host, 'life')).toEqual(['one']);
    expect(await tagsIn('life')).not.toContain('two');
  });

  it('of a raw disk or a UEFI guest is external, and says beforehand if the host cannot restore it', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire);
    const machines = [
      ...machine(host, 'raw', stopped, { format: 'raw' }),
      ...machine(host, 'uefi', { ...stopped, boot: { firmware: 'efi' } }),
    ];
    const withSnapshots = (spec: object) => [
      ...machines,
      ...['raw', 'uefi'].map((domain) => manifest('Snapshot', domain, { domain, ...spec })),
    ];
    const restore = manifest('SnapshotRestore', 'raw', { snapshot: 'raw' });
    const top = async () => (await host.virsh('domblklist', 'raw')).split(/\s+/).at(-1) as string;

    if (await revertsExternal(host)) {
      await project.apply(withSnapshots({}));
      await mark(await top(), 'a');
      await project.apply([...withSnapshots({}), restore]);
      expect(await markerOn(await top())).toBe('\0\0\0');
    } else {
      const { output } = await project.apply(withSnapshots({}), { code: 1 });
      expect(output).toMatch(/disks\[root\] is raw.*method: External/);
      expect(output).toMatch(/UEFI guest.*method: External/);
      expect(wire.changes).not.toContain('snapshot.create');
      const external = withSnapshots({ method: 'External' });
      expect((await project.apply(external)).output).toContain('cannot revert to an external snapshot');
      project.write([...external, restore]);
      expect((await project.status('SnapshotRestore', 'raw')).is.Stalled.message).toContain('9.9');
      expect(await top()).toContain('raw.raw-vda');
    }
    expect(await project.plan()).toEqual([]);

    await mark(await top(), 'b');
    const deleted = await project.run('delete');
    expect(deleted.code, deleted.output).toBe(0);
    expect(readdirSync(join(host.dir, 'raw'))).toEqual(['raw']);
    expect(readFileSync(diskOf(host, 'raw'), 'latin1').slice(0, 3)).toBe('bbb');
  });

  it('takes the file with its memory along, and not that of a snapshot made by hand', async () => {
    const project = new Project(host);
    const files = () => readdirSync(join(host.dir, 'memory')).sort();
    const ours = manifest('Snapshot', 'ours', { domain: 'memory', method: 'External' });
    const theirs = manifest('Snapshot', 'theirs', { domain: 'memory', adopt: true });
    await project.apply([...machine(host, 'memory'), ours]);
    expect(files()).toContainEqual(expect.stringMatching(/^memory\.ours-memory-/));
    await host.virsh('snapshot-create-as', 'memory', 'theirs', '--memspec', join(host.dir, 'memory', 'ram'));
    await project.apply([theirs]);
    const deleted = await project.write([ours, theirs]).run('delete');
    expect(deleted.code, deleted.output).toBe(0);
    expect(await snapshotsOf(host, 'memory')).toEqual([]);
    // Later versions of libvirt delete every snapshot's memory by themselves.
    expect(files()).toEqual((await revertsExternal(host)) ? ['memory'] : ['memory', 'ram']);
  });

  it("leaves a backup tool's overlay in place, though libvirt has no record of it", async () => {
    const project = new Project(host);
    const machines = machine(host, 'backed', stopped);
    await project.apply(machines);
    await host.virsh('snapshot-create-as', 'backed', 'tmp', '--disk-only', '--no-metadata');
    const snapshot = manifest('Snapshot', 'backed', { domain: 'backed', method: 'Internal' });
    const clone = manifest('Volume', 'copy', { pool: 'backed', source: { volume: 'backed' } });
    const { output } = await project.apply([...machines, snapshot, clone], { code: 1 });
    expect(output).toMatch(/a backup tool's.*virsh blockcommit/);
    expect(output).toMatch(/source\.volume: .*overlay \S+backed\.tmp/);
    expect(await host.virsh('domblklist', 'backed')).toContain('backed.tmp');
    expect(readdirSync(join(host.dir, 'backed')).sort()).toEqual(['backed', 'backed.tmp']);
  });

  it('keeps the seed that it needs', async () => {
    const project = new Project(host);
    const snapshot = manifest('Snapshot', 'seeded', { domain: 'seeded' });
    const files = () => readdirSync(join(host.dir, 'seeded')).filter((name) => name.endsWith('.iso'));
    await project.apply([
      ...machine(host, 'seeded', { ...stopped, cloudInit: { userData: '#cloud-config\n' } }),
      snapshot,
    ]);
    await project.apply([...machine(host, 'seeded', stopped), snapshot]);
    expect(files()).toHaveLength(1);
    await project.write([snapshot]).run('delete');
    await project.apply(machine(host, 'seeded', stopped));
    expect(files()).toEqual([]);
  });
});

describe('a SnapshotRestore', () => {
  it('keeps the owner of a domain that was adopted after its snapshot, and drops its saved guest', async () => {
    const project = new Project(host, ['--owner', 'later']);
    await new Project(host).apply(machine(host, 'moved', { ...stopped }));
    await host.virsh('snapshot-create-as', 'moved', 'by-hand');
    const [, , domain] = machine(host, 'moved', { state: 'Manual' });
    await project.apply([{ ...domain, spec: { ...domain.spec, adopt: true, adoptFrom: 'default' } }]);
    await host.virsh('start moved; managedsave moved');

    await project.apply([
      domain,
      manifest('SnapshotRestore', 'moved', { snapshot: 'by-hand', domain: 'moved' }),
    ]);
    expect(await host.virsh('dumpxml', 'moved')).toContain('owner="later"');
    expect(await host.virsh('dominfo', 'moved')).toMatch(/Managed save: +no/);
  });

  it('loads the memory of hot-plugged vCPUs where libvirt can, and elsewhere says so and ends no guest', async () => {
    const project = new Project(host);
    await project.apply(machine(host, 'plugged', { cpu: { count: 1, max: 2 } }));
    const all = [
      ...machine(host, 'plugged', { cpu: { count: 2, max: 2 } }),
      manifest('Snapshot', 'plugged', { domain: 'plugged' }),
    ];
    const { output } = await project.apply(all);
    const id = await host.virsh('domid', 'plugged');
    const restore = manifest('SnapshotRestore', 'plugged', { snapshot: 'plugged' });
    if (await host.isAtLeast('11.2')) {
      await project.apply([...all, restore]);
      expect(await host.virsh('domstate', 'plugged', '--reason')).toBe('running (from snapshot)');
      return;
    }
    expect(output).toContain('only the disks can be restored');
    expect((await project.apply([...all, restore], { code: 1 })).output).toContain('Set memory: false');
    expect(await host.virsh('domid', 'plugged')).toBe(id);
    await expect(host.virsh('snapshot-revert', 'plugged', 'plugged', '--force')).rejects.toThrow(
      'cpu_common',
    );
  });

  it('boots the guest again when QEMU refuses the memory, and then restores the disks alone', async () => {
    const project = new Project(host);
    const snapshot = manifest('Snapshot', 'refused', { domain: 'refused' });
    await project.apply(machine(host, 'refused', stopped));
    await mark(diskOf(host, 'refused'), 'a');
    const all = [...machine(host, 'refused'), snapshot];
    await project.apply(machine(host, 'refused'));
    // The memory then has the state of a device that the next QEMU is not given.
    await host.virsh('qemu-monitor-command', 'refused', '--hmp', 'device_add virtio-rng-pci,bus=pci.6');
    await project.apply(all);

    const restore = (spec: object) =>
      manifest('SnapshotRestore', 'refused', { snapshot: 'refused', ...spec });
    const { output } = await project.apply([...all, restore({})], { code: 1 });
    expect(output).toContain('Set memory: false');
    expect(await host.virsh('domstate', 'refused', '--reason')).toBe('running (booted)');
    expect(await project.plan()).toEqual([]);

    await host.virsh(
      'qemu-monitor-command',
      'refused',
      '--hmp',
      'qemu-io -d /machine/peripheral/virtio-disk0/virtio-backend "write -P 98 0 3"',
    );
    expect(await markerOn(diskOf(host, 'refused'))).toBe('bbb');
    await project.apply([...all, restore({ memory: false })]);
    expect(await markerOn(diskOf(host, 'refused'))).toBe('aaa');
    expect(await host.virsh('domstate', 'refused')).toBe('running');
    expect(await snapshotsOf(host, 'refused')).toEqual(['refused']);
  });
});

it('takes a snapshot before a restart, and deletes it with the Domain', async () => {
  const project = new Project(host);
  const policy = { onRestartRequired: 'Restart', snapshotBeforeRestart: true };
  await project.apply(machine(host, 'restarted', policy));
  const changes = await project.plan(machine(host, 'restarted', { ...policy, cpu: { count: 2 } }));
  expect(changes.map(({ action }) => action)).toEqual(['update', 'snapshot', 'restart']);
  await project.apply();
  const [name, ...others] = await snapshotsOf(host, 'restarted');
  expect(others).toEqual([]);
  expect(await host.virsh('snapshot-dumpxml', 'restarted', name)).toMatch(/<state>running<.*?>1<\/vcpu>/s);
  expect(await host.virsh('vcpucount', 'restarted', '--live', '--active')).toBe('2');
  await project.run('delete');
  expect(await tagsIn('restarted')).toBe('');
});

it('runs a schedule under watch, keeps its latest snapshots, and restores one by name', async () => {
  const project = new Project(host);
  const machines = machine(host, 'timed', stopped);
  const schedule = (cron: string) =>
    manifest('SnapshotSchedule', 'often', { domain: 'timed', schedule: cron, keep: 2 });
  await project.apply(machines);
  await host.virsh('snapshot-create-as', 'timed', 'often-20000101-000000');
  await mark(diskOf(host, 'timed'), 'a');
  const watch = project.write([...machines, schedule('* * * * * *')]).start('watch');
  await watch.logged({ action: 'prune' });
  await watch.stop('SIGTERM');
  // It has to end, though the next run is due before the last is over.
  await project.apply();

  const yearly = [...machines, schedule('0 0 1 1 *')];
  await project.apply(yearly);
  const { snapshots, lastRun, nextRun } = await project.status('SnapshotSchedule', 'often');
  expect(snapshots).toHaveLength(2);
  expect(lastRun < nextRun).toBe(true);
  expect(await snapshotsOf(host, 'timed')).toEqual([
    'often-20000101-000000',
    ...snapshots.map(({ name }) => name),
  ]);

  await mark(diskOf(host, 'timed'), 'b');
  await project.apply([...yearly, manifest('SnapshotRestore', 'timed', { snapshot: snapshots[0].name })]);
  expect(await markerOn(diskOf(host, 'timed'))).toBe('aaa');
  await project.write([schedule('0 0 1 1 *')]).run('delete');
  expect(await snapshotsOf(host, 'timed')).toEqual(['often-20000101-000000']);
});
