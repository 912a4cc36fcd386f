/** A seeded walk through edits, snapshots, restores, deletes, block jobs by hand and kills, on real libvirt. */
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import type { LabHost } from '../../lab/host.ts';
import { Wire } from '../../lab/wire.ts';
import { bootableDisk } from '../boot-sector.ts';
import { run } from '../process.ts';
import { manifest, Project } from '../virtloop.ts';
import { MarkedGuest, type SeenDisk } from './guest.ts';

type Markers = Record<string, string>;
interface Disk {
  role: string;
  name: string;
  bus: string;
  /** Set once the manifest has been made to name the file that the guest went on to. */
  path?: string;
}

const ROLES = ['root', 'data'];
const BUSES = ['virtio', 'scsi', 'sata'];

class Walk {
  readonly guest: MarkedGuest;
  readonly project: Project;
  readonly pool: string;
  readonly trail: string[] = [];
  /** How many times a running guest was checked. */
  checks = 0;
  disks: Disk[] = ROLES.map((role) => ({ role, name: role, bus: 'virtio' }));
  hasData = true;
  state = 'Running';
  snapshots = new Map<string, object>();
  restore?: { name: string; snapshot: string; memory: boolean };
  /** By role, the newest marker and the file that it went to. */
  newest: Markers = { root: 'root-0', data: 'data-0' };
  files: Markers = {};
  held = new Map<string, Markers>();
  #count = 0;

  constructor(
    readonly host: LabHost,
    readonly wire: Wire,
    readonly name: string,
    readonly dice: number[],
  ) {
    this.guest = new MarkedGuest(host, name);
    this.project = new Project(wire, ['--owner', name]);
    this.pool = join(host.dir, name);
  }

  pick<T>(...choices: T[]): T {
    return choices[this.dice.pop()! % choices.length];
  }

  fresh(prefix: string) {
    return `${prefix}-${++this.#count}`;
  }

  manifests() {
    const { name, pool, restore } = this;
    const disks = this.disks.slice(0, this.hasData ? 2 : 1).map(({ role, name, bus, path }) => ({
      name,
      bus,
      serial: role,
      ...(path ? { path, format: 'qcow2' } : { volume: role }),
    }));
    const source = (role: string) => ({ path: `${pool}-${role}.qcow2` });
    return [
      manifest('StoragePool', name, { type: 'dir', path: pool }),
      manifest('Volume', 'base', { pool: name, source: source('root') }),
      manifest('Volume', 'root', { pool: name, backing: 'base' }),
      manifest('Volume', 'data', { pool: name, source: source('data') }),
      manifest('Domain', name, {
        state: this.state,
        memory: { size: '32Mi' },
        disks,
        console: { log: this.guest.log },
        shutdown: { timeout: '1ms', force: true },
        onRestartRequired: 'Restart',
      }),
      ...[...this.snapshots].map(([snapshot, how]) =>
        manifest('Snapshot', snapshot, { domain: name, ...how }),
      ),
      ...(restore
        ? [manifest('SnapshotRestore', restore.name, { snapshot: restore.snapshot, memory: restore.memory })]
        : []),
    ];
  }

  /** Runs a command, and now and then kills it after a changing call and runs it again. Gives the objects' status. */
  async virtloop(command: 'apply' | 'delete'): Promise<any[]> {
    // The guest has no system to let go of a disk, so an unplug is not waited for.
    const flags = command === 'apply' ? ['--prune', '--max-prune', '100'] : [];
    const start = () =>
      this.project.write(this.manifests()).start(command, ...flags, '--timeout', '60s', '-o', 'json');
    const cut = this.pick(0, 0, 0, 0, 0, 1, 2, 3, 5);
    if (cut > 0) {
      const doomed = start();
      const last = await Promise.race([this.wire.cutAfter(cut), doomed.finished.then(() => undefined)]);
      await doomed.stop('SIGKILL');
      this.wire.reset();
      if (last) this.trail.push(`  killed ${command} after ${last}`);
      if (!this.restore) await this.check();
    }
    const { stdout, output } = await start().finished;
    expect(stdout, output).toMatch(/^\{/);
    const { items = [] } = JSON.parse(stdout);
    for (const { kind, metadata, status } of items) {
      const obstacle = status.conditions.find((one: any) => one.type !== 'Ready' && one.status === 'True');
      if (obstacle) this.trail.push(`  ${kind}/${metadata.name} ${obstacle.reason}: ${obstacle.message}`);
    }
    return items;
  }

  async apply() {
    const items = await this.virtloop('apply');
    const statusOf = (kind: string, name: string) =>
      items.find((item) => item.kind === kind && item.metadata.name === name)?.status;
    if (this.restore && statusOf('SnapshotRestore', this.restore.name)?.state === 'Restored')
      Object.assign(this.newest, this.held.get(this.restore.snapshot));
    this.restore = undefined;
    for (const name of this.snapshots.keys()) {
      const taken = statusOf('Snapshot', name)?.disks;
      if (!taken) this.snapshots.delete(name);
      else if (!this.held.has(name))
        this.held.set(
          name,
          Object.fromEntries(ROLES.slice(0, taken.length).map((role) => [role, this.newest[role]])),
        );
    }
    return statusOf('Domain', this.name)?.conditions.find(({ type }: any) => type === 'Stalled');
  }

  async check() {
    const disks = await this.guest.disks();
    if (disks.length === 0) return disks;
    for (const disk of disks) expect(await this.guest.markerOn(disk), disk.file).toBe(this.newest[disk.role]);
    expect(await this.guest.boots()).toBe(this.newest.root);
    this.checks++;
    return disks;
  }

  async mark(disks: SeenDisk[]) {
    for (const disk of disks) {
      this.newest[disk.role] = this.fresh(disk.role);
      this.files[disk.role] = disk.file;
      await this.guest.write(disk, this.newest[disk.role]);
    }
  }

  /** Works on one disk of the running guest, which then writes to wherever that has left it. libvirt may refuse. */
  async byHand(work: (disk: SeenDisk) => Promise<unknown>) {
    const disks = await this.guest.disks();
    if (disks.length === 0) return;
    await work(this.pick(...disks)).catch((error) =>
      this.trail.push(`  refused: ${error.message.split('\n')[1]}`),
    );
    await this.mark(await this.guest.disks());
    if (this.pick(true, false, false)) await this.guest.virsh('destroy');
  }
}

const edit = (change: (disk: Disk, walk: Walk) => unknown) => (walk: Walk) =>
  change(walk.pick(...walk.disks), walk);

const STEPS: Record<string, (walk: Walk) => unknown> = {
  'change a bus': edit((disk, walk) => Object.assign(disk, { bus: walk.pick(...BUSES) })),
  'rename a disk': edit((disk, walk) => Object.assign(disk, { name: walk.fresh(disk.role) })),
  async 'remove or add the data disk'(walk) {
    walk.hasData = !walk.hasData;
    if (!walk.hasData) await walk.guest.virsh('destroy').catch(() => {});
  },
  async 'stop and start'(walk) {
    walk.state = 'Stopped';
    await walk.apply();
    walk.state = 'Running';
  },
  'take a snapshot': (walk) =>
    walk.snapshots.set(walk.fresh('snap'), walk.pick({}, {}, { method: 'External', memory: false })),
  'delete a snapshot': (walk) => walk.snapshots.delete(walk.pick('', ...walk.snapshots.keys())),
  restore(walk) {
    if (walk.snapshots.size === 0) return walk.snapshots.set(walk.fresh('snap'), {});
    const snapshot = walk.pick(...walk.snapshots.keys());
    walk.restore = { name: walk.fresh('restore'), snapshot, memory: walk.pick(true, false) };
  },
  async 'delete and apply'(walk) {
    await walk.virtloop('delete');
    walk.snapshots.clear();
  },
  'snapshot by hand': (walk) =>
    walk.byHand(() =>
      walk.guest.virsh('snapshot-create-as', walk.fresh('hand'), '--disk-only', '--atomic', '--no-metadata'),
    ),
  'block pull': (walk) => walk.byHand(({ target }) => walk.guest.virsh('blockpull', target, '--wait')),
  'block commit': (walk) =>
    walk.byHand(async ({ target, file, bases }) => {
      if (bases.length === 0 || bases[0].endsWith('/base')) return;
      await walk.guest.virsh('blockcommit', target, '--shallow', '--active', '--pivot');
      if (walk.pick(true, false)) rmSync(file);
    }),
  'block copy': (walk) =>
    walk.byHand(({ target, role }) => {
      const copy = join(
        walk.pick(walk.pool, walk.pool, walk.host.dir),
        walk.fresh(`${walk.name}-${role}-copy`),
      );
      return walk.guest.virsh('blockcopy', target, copy, '--format', 'qcow2', '--transient-job', '--pivot');
    }),
  async 'block copy behind the definition'(walk) {
    const disks = await walk.guest.disks();
    if (disks.length === 0 || walk.snapshots.size > 0) return;
    const { target, role } = walk.pick(...disks);
    const stored = await walk.guest.virsh('dumpxml', '--inactive');
    await walk.guest.virsh('undefine', '--snapshots-metadata');
    const copy = join(walk.pool, walk.fresh(`${role}-copy`));
    await walk.guest.virsh('blockcopy', target, copy, '--format', 'qcow2', '--pivot');
    await walk.host.virshXml(stored, 'define');
    await walk.mark(await walk.guest.disks());
  },
  'pull the plug': (walk) => walk.guest.virsh('destroy').catch(() => {}),
};

/** Gives how many times it checked a running guest. */
export async function walk(host: LabHost, seed: number, length: number): Promise<number> {
  const dice = fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: 20 * length + 20 });
  const one = new Walk(host, await Wire.to(host), `walk${seed}`, dice);
  for (const role of ROLES) {
    const raw = await host.write(`${one.name}-${role}.raw`, bootableDisk(`${role}-0`));
    await run('qemu-img', ['convert', '-O', 'qcow2', raw, raw.replace(/raw$/, 'qcow2')]);
  }
  try {
    for (let done = 0; done <= length; done++) {
      const step = done === 0 ? 'create' : one.pick(...Object.keys(STEPS));
      one.trail.push(step);
      await STEPS[step]?.(one);
      const stall = await one.apply();
      await one.mark(await one.check());
      // As its message advises. A guest that still runs is sometimes left as it is.
      const isAdvised = stall?.status === 'True' && /DiskMoved|StaleImage|ImageHasOverlay/.test(stall.reason);
      if (!isAdvised || ((await one.guest.state()) === 'running' && one.pick(true, false))) continue;
      one.trail.push('name the newest files');
      for (const disk of one.disks) disk.path = one.files[disk.role];
      await one.apply();
      await one.mark(await one.check());
    }
  } catch (error) {
    (error as Error).message += `\nSeed ${seed}, after:\n${one.trail.join('\n')}`;
    throw error;
  } finally {
    await one.guest.virsh('destroy').catch(() => {});
  }
  if (process.env.LAB_TRAIL) console.log(one.trail.join('\n'));
  return one.checks;
}
