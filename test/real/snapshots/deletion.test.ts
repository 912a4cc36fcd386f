import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { run } from '../../support/process.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { diskOf, machine, mark, markerOn, snapshotsOf } from './support.ts';

const host = useHost();
const stopped = { state: 'Stopped' };
const filesOf = (name: string) => readdirSync(join(host.dir, name)).sort();
const dataOf = (name: string) => join(host.dir, name, `${name}-data`);
const external = (domain: string, name = domain) =>
  manifest('Snapshot', name, { domain, method: 'External', memory: false });

/** A machine with a second Volume, which is its disk `data` unless that is `false`. */
function pair(name: string, domain: object = {}, data: object | false = {}) {
  const disks = [
    { name: 'root', volume: name },
    ...(data ? [{ name: 'data', volume: `${name}-data`, ...data }] : []),
  ];
  return [
    ...machine(host, name, { disks, ...domain }),
    manifest('Volume', `${name}-data`, { pool: name, capacity: '16Mi' }),
  ];
}

async function topsOf(name: string) {
  const lines = (await host.virsh('domblklist', name)).split('\n');
  return lines.map((line) => line.trim().split(/\s+/)[1]);
}

/** Writes to the top of each of a stopped guest's disks. */
async function markAll(name: string, letter: string) {
  for (const top of await topsOf(name)) await mark(top, letter);
}

async function remove(project: Project, manifests: object[], code = 0, ...flags: string[]) {
  const result = await project.write(manifests).run('delete', '--timeout', '2m', ...flags);
  expect(result.code, result.output).toBe(code);
  return result;
}

async function expectMerged(name: string, marker: string) {
  expect(filesOf(name)).toEqual([name, `${name}-data`]);
  expect([await markerOn(diskOf(host, name)), await markerOn(dataOf(name))]).toEqual([marker, marker]);
  expect(await host.virsh('list', '--all', '--name')).not.toContain('virtloop-merge');
}

describe('after an external snapshot', () => {
  it('a disk is removed, and each Snapshot goes while the guest runs on', async () => {
    const project = new Project(host);
    const [one, two, three] = ['one', 'two', 'three'].map((name) => external('less', name));
    await project.apply([...pair('less', stopped), one]);
    await markAll('less', 'a');
    await project.apply([...pair('less', stopped), one, two]);
    await markAll('less', 'b');
    const newest = (await topsOf('less'))[1];
    const all = pair('less', {}, false);
    await project.apply([...all, one, two, three]);
    const id = await host.virsh('domid', 'less');

    await remove(project, [one]);
    expect([await markerOn(dataOf('less')), await markerOn(newest)]).toEqual(['aaa', 'bbb']);
    await remove(project, [two]);
    await remove(project, [three]);
    expect([await snapshotsOf(host, 'less'), await host.virsh('domid', 'less')]).toEqual([[], id]);
    await expectMerged('less', 'bbb');
    await project.write(all).expectConverged();
  });

  it('one disk moves to another target and one is added, and the Snapshot is pruned', async () => {
    const project = new Project(host, ['--owner', 'moved']);
    await project.apply([...pair('moved', stopped), external('moved')]);
    await markAll('moved', 'a');
    const disks = [
      { name: 'root', volume: 'moved' },
      { name: 'data', volume: 'moved-data', target: 'vdf' },
      { name: 'new', path: await host.write('new.raw', Buffer.alloc(4096)), format: 'raw', target: 'vdb' },
    ];
    await project.apply([...pair('moved', { ...stopped, disks }), external('moved')]);
    await project.apply([...pair('moved', { disks }), external('moved')]);
    await project.apply(pair('moved', { disks }), { flags: ['--prune'] });
    await expectMerged('moved', 'aaa');
    expect(await host.virsh('domblklist', 'moved', '--inactive')).not.toContain('moved-vd');
    await project.expectConverged();
  });

  it('a disk is removed, and the Domain goes, wherever that is cut short', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire, ['--owner', 'cut']);
    await project.apply([...pair('cut', stopped), external('cut')]);
    await markAll('cut', 'a');
    await project.apply([...pair('cut', {}, false), external('cut')]);
    const cuts: string[] = [];
    // Each run is killed one call later than the last, and starts from what that one left.
    for (const call of [
      'block.startTransient',
      'block.commit',
      'block.abortJob',
      'domain.define',
      'block.commit',
      'block.abortJob',
      'snapshot.delete',
      'domain.undefine',
    ]) {
      wire.reset();
      const cut = wire.cutAfter(1, new RegExp(`^${call}$`));
      const running = project.start('delete');
      cuts.push(await Promise.race([cut, running.finished.then(({ output }) => output)]));
      await running.stop('SIGKILL');
      expect(cuts.at(-1)).toBe(call);
    }
    wire.reset();
    expect((await project.run('delete')).code).toBe(0);
    await expectMerged('cut', 'aaa');
    expect(await host.virsh('list', '--all', '--name')).not.toContain('cut');
  });

  it('a Domain goes though libvirt cannot start it to merge, with a raw disk and one to delete', async () => {
    const project = new Project(host);
    const [pool, root, domain, data] = pair('unstartable', {
      ...stopped,
      interfaces: [{ name: 'lan', bridge: 'missing' }],
    });
    Object.assign(root.spec, { format: 'raw' });
    Object.assign(data.spec, { deletionPolicy: 'Delete' });
    const all = [pool, root, domain, data, external('unstartable', 'first')];
    await project.apply(all);
    await project.apply([...all, external('unstartable', 'second')]);
    await markAll('unstartable', 'a');
    await remove(project, [...all, external('unstartable', 'second')], 0, '--dry-run');
    await remove(project, [...all, external('unstartable', 'second')]);
    expect(filesOf('unstartable')).toEqual(['unstartable']);
    expect(await run('head', ['-c3', diskOf(host, 'unstartable')])).toBe('aaa');
  });

  it("a paused guest's Snapshot goes with its memory, and the guest stays paused", async () => {
    const project = new Project(host);
    const snapshot = manifest('Snapshot', 'paused', { domain: 'paused', method: 'External' });
    await project.apply([...machine(host, 'paused', { state: 'Paused' }), snapshot]);
    expect((await remove(project, [snapshot], 0, '--dry-run')).output).toContain('runs for a moment');
    await remove(project, [snapshot]);
    expect([filesOf('paused'), await host.virsh('domstate', 'paused')]).toEqual([['paused'], 'paused']);
  });
});

it('deletes an internal snapshot after a disk is removed, and says what a running guest leaves behind', async () => {
  const project = new Project(host);
  const [early, late] = ['early', 'late'].map((name) => manifest('Snapshot', name, { domain: 'inner' }));
  const tagsIn = async (path: string) =>
    (await run('qemu-img', ['snapshot', '-l', '-U', path])).match(/early|late/g)?.sort() ?? [];
  await project.apply([...pair('inner', stopped), early, late]);
  await project.apply([...pair('inner', {}, false), early, late]);
  expect((await remove(project, [early])).output).toMatch(/inner-data, so the snapshot's data stays/);
  expect([await snapshotsOf(host, 'inner'), await tagsIn(diskOf(host, 'inner'))]).toEqual([
    ['late'],
    ['late'],
  ]);
  await remove(project, [...pair('inner', {}, false), late]);
  expect([await tagsIn(diskOf(host, 'inner')), await tagsIn(dataOf('inner'))]).toEqual([[], ['early']]);
});

it('changes nothing, by delete or prune, while a part of deleting a Domain is refused', async () => {
  const wire = await Wire.to(host);
  const project = new Project(wire, ['--owner', 'kept']);
  const network = manifest('Network', 'kept', { mode: 'isolated', deletionPolicy: 'Retain' });
  const interfaces = [{ name: 'lan', network: 'kept' }];
  await project.apply([network, ...pair('kept', { ...stopped, interfaces }), external('kept')]);
  await markAll('kept', 'a');
  const overlay = (await topsOf('kept'))[1];
  const all = [network, ...machine(host, 'kept', { interfaces }), external('kept')];
  await project.apply(all, { flags: ['--prune'] });
  const disks = [{ name: 'taken', path: overlay, format: 'qcow2' }];
  const other = new Project(host);
  await other.apply([manifest('Domain', 'heir', { memory: { size: '32Mi' }, ...stopped, disks })]);
  const look = () => host.virsh('domid kept; snapshot-list kept; secret-list; pool-list; net-dumpxml kept');
  const before = await look();

  const prune = ['--prune', '--allow-empty', '--max-prune', '100'];
  for (const [manifests, command, ...flags] of [
    [all, 'delete', '--dry-run'],
    [all, 'delete'],
    [[], 'plan', ...prune],
    [[], 'apply', ...prune],
  ] as Array<[object[], string]>) {
    const { code, stdout } = await project.write(manifests).run(command, ...flags, '-o', 'json');
    const { changes, obstacles } = JSON.parse(stdout);
    expect([code, changes], stdout).toEqual([1, []]);
    expect(obstacles.find(({ object }) => object === 'Domain/kept').message).toMatch(
      /"kept" cannot be merged.*the domain "heir".*deletionPolicy: Retain/,
    );
    expect(await look()).toBe(before);
  }

  await other.run('delete');
  await project.apply([], { flags: prune });
  await expectMerged('kept', 'aaa');
});
