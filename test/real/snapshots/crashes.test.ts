import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { converge } from '../../support/domain/in-process.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { diskOf, machine, mark, markerOn, snapshotsOf } from './support.ts';

const host = useHost();

/** Kills an `apply` after its first changing call, another after its second, and so on, until one gets through. */
async function atEveryCut(
  manifestsFor: (cut: number) => Promise<object[]>,
  check: (cut: number, wire: Wire, manifests: object[]) => Promise<void>,
) {
  const wire = await Wire.to(host);
  const project = new Project(wire);
  for (let cut = 1; ; cut++) {
    const manifests = await manifestsFor(cut);
    project.write(manifests);
    wire.reset();
    const running = project.start('apply');
    const finished = await Promise.race([wire.cutAfter(cut).then(() => undefined), running.finished]);
    await running.stop('SIGKILL');
    if (finished) {
      expect(finished.code, finished.output).toBe(0);
      return expect(cut).toBeGreaterThan(3);
    }
    const before = wire.changes;
    wire.reset();
    wire.changes = before;
    await check(cut, wire, manifests);
  }
}

const count = (wire: Wire, name: string) => wire.changes.filter((change) => change === name).length;

it('takes a snapshot once, wherever it is killed', async () => {
  const web = machine(host, 'taken', { state: 'Stopped' });
  await converge(host.uri, web);
  await atEveryCut(
    async (cut) => [...web, manifest('Snapshot', `s${cut}`, { domain: 'taken' })],
    async (cut, wire, manifests) => {
      await converge(wire.uri, manifests);
      expect(count(wire, 'snapshot.create')).toBe(1);
      expect(await snapshotsOf(host, 'taken')).toContain(`s${cut}`);
    },
  );
});

it.each([
  ['a stopped domain', 'plain', 'Stopped', {}],
  ['the disks alone', 'disks', 'Paused', { memory: false }],
])('restores %s once, wherever it is killed', async (_, name, state, how) => {
  const snapshot = manifest('Snapshot', name, { domain: name });
  const disk = diskOf(host, name);
  await converge(host.uri, machine(host, name, { state: 'Stopped' }));
  await mark(disk, 'a');
  await converge(host.uri, [...machine(host, name, { state }), snapshot]);
  const now = [...machine(host, name, { state: 'Stopped', title: 'edited' }, { capacity: '32Mi' }), snapshot];
  await converge(host.uri, now);

  await atEveryCut(
    async (cut) => {
      await mark(disk, 'b');
      return [...now, manifest('SnapshotRestore', `${name}-${cut}`, { snapshot: name, ...how })];
    },
    async (_cut, wire, manifests) => {
      // Whatever is written after the revert has to survive the run that finishes the restore.
      const reverted = count(wire, 'snapshot.revert') === 1;
      expect(await markerOn(disk)).toBe(reverted ? 'aaa' : 'bbb');
      if (reverted) await mark(disk, 'c');
      expect((await converge(wire.uri, manifests)).is.Ready).toBeDefined();
      expect(count(wire, 'snapshot.revert')).toBe(1);
      expect(await markerOn(disk)).toBe(reverted ? 'ccc' : 'aaa');
      const seen = await host.virsh(`dumpxml ${name}; domblkinfo ${name} vda; list --all --name`);
      expect(seen).toMatch(/<title>edited<.*Capacity: +33554432/s);
      expect(seen).not.toMatch(/restore:due|virtloop-restore/);
    },
  );
});

it('waits for a revert that libvirt is still making for a killed process', async () => {
  const wire = await Wire.to(host);
  const taken = [...machine(host, 'busy'), manifest('Snapshot', 'busy', { domain: 'busy' })];
  await converge(host.uri, taken);
  const all = [...taken, manifest('SnapshotRestore', 'busy', { snapshot: 'busy' })];
  const running = new Project(wire).write(all).start('apply');
  await eventually(() => expect(wire.changes).toContain('snapshot.revert'));
  await running.stop('SIGKILL');
  expect((await converge(wire.uri, all)).is.Ready).toBeDefined();
  expect(count(wire, 'snapshot.revert')).toBe(1);
  expect(await host.virsh('domstate', 'busy', '--reason')).toBe('running (from snapshot)');
});
