/**
 * The same scenarios for every type of pool. What the table of pool types promises must work on the real
 * storage, and what it does not must be refused by `plan`. Contents are checked with QEMU's own tools.
 */
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { abilitiesOf } from '../../../src/api/kinds/pool-types.ts';
import { Guest } from '../../lab/guest.ts';
import type { LabHost } from '../../lab/host.ts';
import { LabMachine } from '../../lab/machine.ts';
import { Wire } from '../../lab/wire.ts';
import { run } from '../process.ts';
import { manifest, Project } from '../virtloop.ts';

export interface Storage {
  type: string;
  host: LabHost;
  /** The StoragePool called `type`, with what it needs. */
  manifests(): object[];
  /** A volume, as qemu-img on the host takes it. */
  locate(name: string): string;
  /** Where `virsh vol-create-as` cannot. */
  makeByHand?(name: string, size: string): Promise<unknown>;
  /** Grows a volume without libvirt, where libvirt cannot. */
  grow?(name: string, mebibytes: number): Promise<unknown>;
  /** False where QEMU could not open its volumes. */
  boots?: boolean;
}

const MiB = 2 ** 20;
const deletionPolicy = 'Delete';

export function volumeScenarios(storage: Storage) {
  const { type, host, locate } = storage;
  const can = abilitiesOf(type);
  const volume = (name: string, spec: object) => manifest('Volume', name, { pool: type, ...spec });
  const raw = { capacity: '8Mi', format: 'raw' };
  const io = (name: string, command: string) =>
    host.exec(['qemu-io', '-f', 'raw', '-c', command, locate(name)]);
  const sizeOf = async (name: string) =>
    JSON.parse(await host.exec(['qemu-img', 'info', '-U', '--output=json', locate(name)]))['virtual-size'];
  const names = async () =>
    [...(await host.virsh('vol-list', type)).matchAll(/^ *(\S+)/gm)].map(([, name]) => name);
  const remove = async (project: Project) => {
    const { code, output } = await project.run('delete');
    expect(code, output).toBe(0);
  };
  const summary = (changes: any[]) => changes.map(({ object, action }) => `${object} ${action}`).sort();

  /** One disk of 8 MiB with a hole in it, as raw and as compressed qcow2. */
  async function images() {
    const content = Buffer.concat([randomBytes(MiB), Buffer.alloc(6 * MiB), Buffer.alloc(MiB, 'text')]);
    const path = await host.write(`${type}-${randomBytes(4).toString('hex')}`, content);
    await run('qemu-img', ['convert', '-c', '-O', 'qcow2', path, `${path}.img`]);
    return { raw: path, qcow2: `${path}.img` };
  }

  it('makes each volume that the pool can hold, as planned, and then stays quiet', async () => {
    const image = await images();
    const wire = await Wire.to(host);
    const project = new Project(wire);
    const made = (name: string, spec: object) => volume(name, { capacity: '8Mi', deletionPolicy, ...spec });
    const filled = can.create && can.stream;
    const others = [
      manifest('StoragePool', 'files', { type: 'dir', path: join(host.dir, `files-${type}`) }),
      manifest('LibvirtSecret', 'luks', { value: 'passphrase', deletionPolicy }),
      made('base', { pool: 'files', source: { path: image.qcow2 } }),
      made('overlay', { pool: 'files', backing: 'base' }),
    ];
    const cases: Array<[able: boolean, name: string, spec: object, field: string]> = [
      [can.create, 'large', { capacity: '16Mi', format: 'raw' }, 'pool'],
      [filled, 'from-raw', { source: { path: image.raw } }, 'source.path'],
      [filled, 'from-qcow2', { source: { path: image.qcow2 } }, 'source.path'],
      [filled, 'from-overlay', { source: { volume: 'overlay' } }, 'source.volume'],
      [can.encrypt, 'locked', { encryption: { secret: 'luks' } }, 'encryption'],
      [can.volumes === 'file', 'qcow2', { format: 'qcow2' }, 'format'],
      [can.volumes === 'file', 'on-base', { backing: 'base' }, 'backing'],
    ];
    const [able, unable] = [cases.filter(([is]) => is), cases.filter(([is]) => !is)];
    const good = [...storage.manifests(), ...others, ...able.map(([, name, spec]) => made(name, spec))];
    const bad = unable.map(([, name, spec]) => made(name, spec));
    const expectRefusals = async (of: Project, command: string) => {
      const { code, output } = await of.run(command);
      expect(code, output).toBe(1);
      for (const [, name, , field] of unable)
        expect(output).toMatch(
          new RegExp(`Volume/${name}\\b.*spec\\.${can.create ? field : 'pool'}: .*\\. \\w`),
        );
    };

    if (bad.length > 0) await expectRefusals(project.write([...good, ...bad]), 'plan');
    const planned = await project.plan(good);
    const applied = await project.apply(undefined, { flags: ['-o', 'json'] });
    expect(summary(JSON.parse(applied.stdout).changes)).toEqual(summary(planned));
    for (const [, name] of able.filter(([, name]) => name.startsWith('from-') || name === 'on-base'))
      await host.exec(['qemu-img', 'compare', image.raw, locate(name)]);
    for (const [, name] of able) expect(await sizeOf(name), name).toBeGreaterThanOrEqual(8 * MiB);
    if (can.create) expect(await sizeOf('large')).toBe(16 * MiB);
    if (can.encrypt)
      expect(await host.exec(['qemu-img', 'info', locate('locked')])).toContain('encrypted: yes');
    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);

    if (bad.length > 0) {
      // Here the pool has no manifest.
      const before = await names();
      const strangers = JSON.parse(JSON.stringify(bad).replace(/"(overlay|base)"/g, '"files/$1"'));
      const secret = manifest('LibvirtSecret', 'luks', { value: 'passphrase', deletionPolicy });
      const other = new Project(host).write([secret, ...strangers]);
      for (const command of ['plan', 'apply']) await expectRefusals(other, command);
      expect(await names()).toEqual(before);
    }
    await remove(project);
    for (const [, name] of able) await expect(sizeOf(name)).rejects.toThrow();
  });

  if (!can.create) return;

  it('clones and grows a volume, and is killed after each call that makes one', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire);
    const crash = async (call: RegExp) => {
      wire.reset();
      const cut = wire.cutAfter(1, call);
      const running = project.start('apply');
      const ended = await Promise.race([cut.then(() => undefined), running.finished]);
      await running.stop('SIGKILL');
      wire.reset();
      expect(ended?.output).toBeUndefined();
    };
    const original = volume('z-original', { ...raw, deletionPolicy });
    const all = (capacity: string) => [
      ...storage.manifests(),
      original,
      volume('clone', { capacity, source: { volume: 'z-original' }, deletionPolicy }),
    ];
    project.write([...storage.manifests(), original]);
    await crash(/volume.create/);
    await project.apply();
    await io('z-original', 'write -P 7 0 8M');
    project.write(all('12Mi'));
    await crash(/volume.create|volume.clone/);
    if (can.stream) await crash(/volume.upload/);
    await project.apply();
    await io('clone', 'read -P 7 0 8M');
    expect([await sizeOf('z-original'), await sizeOf('clone')]).toEqual([8 * MiB, 12 * MiB]);
    expect((await project.status('Volume', 'clone')).capacity).toBe(12 * MiB);

    project.write(all('16Mi'));
    if (!can.resize) {
      expect((await project.run('plan')).output).toContain(`with ${can.tools.resize}`);
      await storage.grow!('clone', 16);
    }
    await project.apply();
    expect(await sizeOf('clone')).toBe(16 * MiB);
    if (!can.resize) {
      await storage.grow!('clone', 96);
      expect((await project.run('plan')).output).toContain('Set capacity: 96Mi');
    }
    await remove(project);
    await expect(sizeOf('z-original')).rejects.toThrow();
  });

  it('takes back what it retained, but not for another owner, nor once it has been replaced', async () => {
    const all = [...storage.manifests(), volume('kept', raw), volume('swapped', raw)];
    const project = new Project(host);
    await project.apply(all);
    for (const name of ['kept', 'swapped']) await io(name, 'write -P 9 0 1M');
    await remove(project);
    const planned = summary(await project.plan());
    expect(planned).toEqual(expect.arrayContaining(['Volume/kept adopt', 'Volume/swapped adopt']));
    const applied = await project.apply(undefined, { flags: ['-o', 'json'] });
    expect(summary(JSON.parse(applied.stdout).changes)).toEqual(planned);
    await io('kept', 'read -P 9 0 1M');

    await project.apply(storage.manifests(), {
      flags: ['--owner', 'default', '--prune', '--max-prune', '100'],
    });
    const stranger = new Project(host, ['--owner', 'stranger']);
    expect((await stranger.apply([volume('kept', raw)], { code: 1 })).output).toContain(
      'retained by the owner',
    );
    // An RBD image shows nothing but its size.
    const size = can.stream ? '8M' : '12M';
    await host.virsh('vol-delete', 'swapped', type);
    await (storage.makeByHand?.('swapped', size) ?? host.virsh('vol-create-as', type, 'swapped', size));
    await host.virsh('pool-refresh', type);
    const { output } = await project.apply(all, { code: 1 });
    expect(output).toMatch(/Volume\/swapped.*has been replaced or written to/);
    expect(output).toMatch(/Volume\/kept.*adopt/);
    await io('kept', 'read -P 9 0 1M');

    const doomed = ['kept', 'swapped'].map((name) => volume(name, { adopt: true, deletionPolicy }));
    await project.apply([...storage.manifests(), ...doomed]);
    await remove(project);
  });

  if (storage.boots === false) return;

  it('gives a guest its disk and its seed, and tells it when the disk has grown', async () => {
    const guest = new Guest(host, `on-${type}`);
    const project = new Project(host);
    const source = can.stream ? { source: { path: (await images()).qcow2 } } : {};
    const spec = guest.spec();
    // QEMU may run as a user who cannot read the lab's cache.
    for (const part of ['kernel', 'initrd'] as const)
      spec.boot[part] = await host.write(`${guest.name}-${part}`, readFileSync(spec.boot[part]));
    const all = (capacity: string, hostname: string) => [
      ...storage.manifests(),
      volume('root', { capacity, ...source, deletionPolicy }),
      manifest('Domain', guest.name, {
        ...spec,
        disks: [{ name: 'root', volume: 'root' }],
        ...(can.seed && { cloudInit: { hostname } }),
        shutdown: { timeout: '1s', force: true },
      }),
    ];
    const first = await project.write(all('8Mi', 'first')).run('plan');
    expect(first.code, first.output).toBe(0);
    await project.apply(undefined, { flags: ['--timeout', '10m'] });
    const { boot } = await guest.reports(({ disks }) => expect(disks.vda).toBe(8 * 1024));
    // A machine's consoles cannot be reached from outside it.
    if (!(host instanceof LabMachine)) {
      if (can.stream) expect(await guest.shell('tail -c 8 /dev/vda')).toBe('texttext');
      expect(
        await guest.shell('echo written | dd of=/dev/vda conv=fsync 2>/dev/null; head -n 1 /dev/vda'),
      ).toBe('written');
    }

    if (!can.resize) await storage.grow!('root', 16);
    // The new host name waits for a restart.
    await project.apply(all('16Mi', 'second'), { code: can.seed ? 3 : 0 });
    await guest.reports((report) => expect([report.boot, report.disks.vda]).toEqual([boot, 16 * 1024]));
    if (can.seed) {
      const seed = (await names()).find((name) => name.endsWith('cidata.iso'))!;
      expect(await host.virsh('domblklist', guest.name)).toContain(seed);
      await host.exec(['grep', '-q', 'second', locate(seed)]);
    }
    expect(await project.plan()).toEqual([]);
    await remove(project);
  });
}
