import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, it } from 'vitest';
import type { LabMachine } from '../lab/machine.ts';
import { useMachine } from '../lab/use-machine.ts';
import { bootableDisk, bootedFrom, bootSector } from '../support/boot-sector.ts';
import { manifest, Project, scratchDirectory, virtloop } from '../support/virtloop.ts';

const cable = scratchDirectory();
const [one, two] = [join(cable, 'one'), join(cable, 'two')];
const host = useMachine({ address: '10.9.0.1', socket: one, peerSocket: two });

const LOG = (name: string) => `/run/lab/log/${name}.log`;
const linkLogs = (machine: LabMachine) => machine.exec(['ln', '-s', machine.dir, '/run/lab']);
beforeAll(() => linkLogs(host));
afterEach(async () => expect(await host.denials()).toEqual([]));

/** A guest on an overlay, in a pool where libvirt's profile helper may read nothing. Only its base can boot. */
class OverlayGuest {
  readonly project: Project;
  readonly pool: string;

  constructor(readonly name: string) {
    this.project = new Project(host, ['--owner', name]);
    this.project.patience = '15m';
    this.pool = `/data/${name}`;
    writeFileSync(join(this.project.dir, 'base.raw'), bootableDisk('base'));
  }

  manifests(domain: object = {}, ...others: object[]) {
    const { name, pool, project } = this;
    return [
      manifest('StoragePool', name, { type: 'dir', path: pool }),
      manifest('Volume', 'base', { pool: name, source: { path: join(project.dir, 'base.raw') } }),
      manifest('Volume', 'middle', { pool: name, backing: 'base' }),
      manifest('Volume', 'root', { pool: name, backing: 'middle' }),
      manifest('Domain', name, {
        memory: { size: '32Mi' },
        disks: [{ name: 'root', volume: 'root' }],
        console: { log: LOG(name) },
        shutdown: { timeout: '1ms', force: true },
        ...domain,
      }),
      ...others,
    ];
  }

  /** Does something that boots the guest, and gives what it booted. */
  async boots(action: () => Promise<unknown>, on = host) {
    const log = await on.write(`log/${this.name}.log`, '');
    await action();
    return bootedFrom(log, 300_000);
  }

  /** As a host's reboot does, with no virtloop about. */
  bootsByHand(on = host) {
    return this.boots(async () => {
      await on.virsh('destroy', this.name);
      await on.virsh('start', this.name);
    }, on);
  }
}

it('starts an overlay guest, confined, wherever its pool is, and plugs in another overlay', async () => {
  const guest = new OverlayGuest('plain');
  expect(await guest.boots(() => guest.project.apply(guest.manifests()))).toBe('base');
  expect(await host.exec(['cat', '/sys/kernel/security/apparmor/profiles'])).toMatch(
    /^libvirt-\S+ \(enforce\)/m,
  );
  await guest.project.expectConverged();

  const disks = ['root', 'data'].map((name) => ({ name, volume: name }));
  await guest.project.apply(
    guest.manifests(
      { disks },
      manifest('Volume', 'other-base', { pool: 'plain', capacity: '8Mi' }),
      manifest('Volume', 'data', { pool: 'plain', backing: 'other-base' }),
    ),
  );
  expect(await host.virsh('domblklist', 'plain')).toContain('/data/plain/data');
  expect(await guest.bootsByHand()).toBe('base');
  await guest.project.expectConverged();
  await host.virsh('destroy', 'plain');
});

it('follows a chain that was changed while the guest was off', async () => {
  const guest = new OverlayGuest('rebased');
  await guest.project.apply(guest.manifests({ state: 'Stopped' }));
  const other = await host.write('other.raw', bootableDisk('other'));
  await host.sh(`cd ${guest.pool}; cp ${other} other; qemu-img rebase -u -F raw -b other middle`);

  const [change] = await guest.project.plan();
  expect(change.fields).toEqual([
    {
      field: 'disks[root].backingChain',
      from: '/data/rebased/middle, /data/rebased/base',
      to: '/data/rebased/middle, /data/rebased/other',
      effect: 'live',
    },
  ]);
  expect(await guest.boots(() => guest.project.apply(guest.manifests()))).toBe('other');
  await host.virsh('destroy', 'rebased');
});

it('takes over a guest whose definition has no chain without touching it, and keeps it bootable', async () => {
  const guest = new OverlayGuest('older');
  Object.assign(guest, { pool: '/var/lib/libvirt/images/older' });
  await guest.project.apply(guest.manifests({ state: 'Stopped' }));
  const spelt = await host.virsh('dumpxml', 'older');
  await host.virshXml(spelt.replace(/<backingStore.*<\/backingStore>/s, ''), 'define');
  await guest.project.expectConverged();
  expect(await guest.boots(() => host.virsh('start', 'older'))).toBe('base');
  await guest.project.apply(guest.manifests());
  expect(await host.virsh('dumpxml', 'older', '--inactive')).not.toContain('backingStore');

  const snapshot = manifest('Snapshot', 'out', { domain: 'older', method: 'External', memory: false });
  await guest.project.apply(guest.manifests({}, snapshot));
  await guest.project.expectConverged();
  expect(await guest.bootsByHand()).toBe('base');
  await host.virsh('destroy', 'older');
});

it('boots after an internal snapshot is restored', async () => {
  const guest = new OverlayGuest('inner');
  const snapshot = manifest('Snapshot', 'before', { domain: 'inner' });
  await guest.boots(() => guest.project.apply(guest.manifests()));
  await guest.project.apply(guest.manifests({}, snapshot));
  const restore = (name: string, memory: boolean) =>
    manifest('SnapshotRestore', name, { snapshot: 'before', memory });
  await guest.project.apply(guest.manifests({}, snapshot, restore('warm', true)));
  expect(await host.virsh('domstate', 'inner')).toBe('running');
  const cold = guest.manifests({}, snapshot, restore('warm', true), restore('cold', false));
  expect(await guest.boots(() => guest.project.apply(cold))).toBe('base');
  await guest.project.expectConverged();
  await host.virsh('destroy', 'inner');
});

it('warns of an external snapshot beforehand, and refuses its deletion once libvirt cannot do it', async () => {
  const doctor = await virtloop(['doctor', '--connect', host.uri]);
  expect(doctor.stdout).toMatch(/warn +apparmor +.*external snapshot/);

  const guest = new OverlayGuest('outer');
  const { project } = guest;
  const snapshot = (name: string) =>
    manifest('Snapshot', name, { domain: 'outer', method: 'External', memory: false });
  await guest.boots(() => project.apply(guest.manifests()));
  expect(JSON.stringify(await project.plan(guest.manifests({}, snapshot('first'))))).toContain('AppArmor');
  await project.apply();
  await project.apply(guest.manifests(), { flags: ['--prune'] });
  expect(await host.virsh('domblklist', 'outer')).toMatch(/\/data\/outer\/root$/);

  await project.apply(guest.manifests({}, snapshot('second')));
  expect(await guest.bootsByHand()).toBe('base');
  const refusal = await project.write(guest.manifests()).run('plan', '--prune');
  expect([refusal.code, refusal.output]).toEqual([1, expect.stringContaining('AppArmor')]);
  await project.apply(undefined, { code: 1, flags: ['--prune'] });
  expect(await host.virsh('snapshot-list', 'outer', '--name')).toBe('second');
  expect(await host.virsh('domstate', 'outer')).toBe('running');

  await project.apply(guest.manifests({ state: 'Stopped' }), { flags: ['--prune'] });
  expect(await host.virsh('snapshot-list', 'outer', '--name')).toBe('');
  expect(await guest.boots(() => project.apply(guest.manifests()))).toBe('base');
  expect(await host.virsh('domblklist', 'outer')).toMatch(/\/data\/outer\/root$/);
});

it('deletes a restarted guest with its external snapshot, and leaves its newest data in the volume', async () => {
  const guest = new OverlayGuest('leaving');
  const snapshot = manifest('Snapshot', 'last', { domain: 'leaving', method: 'External', memory: false });
  await guest.project.apply(guest.manifests({}, snapshot));
  await host.virsh('destroy', 'leaving');
  const sector = await host.write('newest', bootSector('newest'));
  await host.sh(`qemu-io -c 'write -s ${sector} 0 512' /data/leaving/root.last-vda-*`);
  expect(await guest.boots(() => guest.project.apply())).toBe('newest');

  const { code, output } = await guest.project.run('delete');
  expect(code, output).toBe(0);
  expect(await host.exec(['ls', '/data/leaving'])).toBe('base\nmiddle\nroot');
  expect(await guest.boots(() => guest.project.apply(guest.manifests()))).toBe('newest');
  await host.virsh('destroy', 'leaving');
});

describe('between two such hosts', () => {
  const peer = useMachine({ address: '10.9.0.2', socket: two, peerSocket: one });
  beforeAll(() => linkLogs(peer));

  it('moves an overlay guest there running, and back stopped', async () => {
    const guest = new OverlayGuest('mover');
    const hosts = [host, peer].map((machine, index) =>
      manifest('Host', `h${index}`, { uri: machine.uri, migration: { address: machine.cable!.address } }),
    );
    const on = (name: string, state = 'Running') => guest.manifests({ host: name, state }, ...hosts);
    await guest.boots(() => guest.project.apply(on('h0')));
    await guest.project.apply(on('h1'));
    expect(await peer.virsh('domstate', 'mover')).toBe('running');
    await guest.project.expectConverged();
    expect(await guest.bootsByHand(peer)).toBe('base');

    await guest.project.apply(on('h1', 'Stopped'));
    await guest.project.apply(on('h0', 'Stopped'));
    expect(await guest.boots(() => host.virsh('start', 'mover'))).toBe('base');
    expect(await peer.denials()).toEqual([]);
  });
});
