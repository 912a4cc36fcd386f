import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Guest } from '../../lab/guest.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const host = useHost();
const script = (word: string) => `#!/bin/sh\necho ${word}\n`;
const ignitionOf = (word: string) => JSON.stringify({ ignition: { version: '3.4.0' }, word });
const secret = (stringData: object) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name: 's' },
  stringData,
});
const from = (key: string) => ({ secretKeyRef: { name: 's', key } });

/** A pool, a Domain and an owner, all of one name. A domain with no kernel runs, and boots nothing. */
function setUp(name: string, target: { uri: string } = host) {
  const path = join(host.dir, name);
  const files = (suffix = '') =>
    readdirSync(path)
      .filter((file) => file.endsWith(suffix))
      .map((file) => join(path, file));
  return {
    project: new Project(target, ['--owner', name]),
    pool: manifest('StoragePool', name, { type: 'dir', path }),
    domain: (spec: object) =>
      manifest('Domain', name, {
        memory: { size: '32Mi' },
        shutdown: { timeout: '1ms', force: true },
        ...spec,
      }),
    seeded: (word: string) => ({ cloudInit: { pool: name, userData: script(word) } }),
    files,
    userData: () => String(execFileSync('bsdtar', ['-xOf', files('.iso')[0], 'user-data'])),
  };
}

describe('a real guest', () => {
  it('mounts its seed, and gets a new one with no restart when a Secret changes', async () => {
    const wire = await Wire.to(host);
    const { project, pool, domain, files } = setUp('web', wire);
    const guest = new Guest(host, 'web');
    const cloudInit = { userDataFrom: from('data'), networkConfig: 'version: 2\n' };
    const manifests = [
      domain({ ...guest.spec(), disks: [{ name: 'root', volume: 'root' }], cloudInit }),
      manifest('Volume', 'root', { pool: 'web', capacity: '1Mi' }),
      pool,
    ];
    project.write([secret({ data: script('hunter1') })], 'secret.yaml');
    const planned = await project.plan(manifests);
    expect(planned.filter(({ object }) => object === 'Domain/web').map(({ action }) => action)).toEqual([
      'create',
      'seed',
      'start',
    ]);
    await project.apply();
    const { boot } = await guest.reports();
    const uuid = await host.virsh('domuuid', 'web');
    expect(
      await guest.shell(
        'findfs LABEL=cidata; mount -t iso9660 -r /dev/sr0 /mnt; ls -1 /mnt; cat /mnt/user-data',
      ),
    ).toBe('/dev/sr0\nmeta-data\nnetwork-config\nuser-data\n#!/bin/sh\necho hunter1');
    const metaData = await guest.shell('cat /mnt/meta-data');
    expect(JSON.parse(metaData)).toEqual({ 'instance-id': uuid, 'local-hostname': 'web' });
    expect(statSync(files('.iso')[0]).mode & 0o077).toBe(0);

    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);

    // The guest still has the disc mounted, and so its tray locked.
    const watch = project.start('watch');
    project.write([secret({ data: script('hunter2') })], 'secret.yaml');
    await eventually(() => expect(String(readFileSync(files('.iso')[0]))).toContain('hunter2'));
    await eventually(async () =>
      expect(
        await guest.shell('umount /mnt; mount -t iso9660 -r /dev/sr0 /mnt; cat /mnt/user-data'),
      ).toContain('hunter2'),
    );
    expect(await guest.shell('cat /mnt/meta-data')).toBe(metaData);
    const { output } = await watch.stop();
    expect(output).toContain('cloudInit.userData');
    expect(
      output + (await host.virsh('dumpxml', 'web')) + (await project.run('status', '-o', 'json')).output,
    ).not.toContain('hunter');

    await guest.shell('umount /mnt');
    await project.apply([domain({ ...manifests[0].spec, cloudInit: undefined }), ...manifests.slice(1)]);
    expect(files('.iso')).toEqual([]);
    await eventually(async () => expect(await guest.shell('ls /sys/block')).not.toContain('sr0'));
    await project.apply(manifests);
    await eventually(async () =>
      expect(await guest.shell('mount -t iso9660 -r /dev/sr? /mnt; cat /mnt/user-data')).toContain('hunter2'),
    );
    expect(guest.report().boot).toBe(boot);
    await host.virsh('destroy', 'web');
  });
});

describe('a seed', () => {
  it('is written again when it is damaged or deleted', async () => {
    const { project, pool, domain, seeded, files, userData } = setUp('mended');
    await project.apply([pool, domain({ state: 'Stopped', ...seeded('a') })]);
    const [path] = files();
    const bytes = readFileSync(path);
    for (const damage of [
      () => truncateSync(path, 40_000),
      () => truncateSync(path, 0),
      () => rmSync(path),
    ]) {
      damage();
      await project.apply();
      expect(readFileSync(path).equals(bytes)).toBe(true);
    }
    expect(userData()).toBe(script('a'));
  });

  it('waits for its Secret and for a pool, and defines nothing meanwhile', async () => {
    const { project, pool, domain } = setUp('waits');
    const noPool = await project.apply([domain({ cloudInit: {} })], { code: 1 });
    expect(noPool.output).toContain('Name a StoragePool in cloudInit.pool');
    const noSecret = await project.apply(
      [pool, domain({ cloudInit: { pool: 'waits', userDataFrom: from('k') } })],
      { code: 1 },
    );
    expect(noSecret.output).toContain('waiting for Secret/s');
    expect(await host.virsh('list', '--all', '--name')).not.toContain('waits');
  });

  it('goes to the host’s default pool, and moves from there under a running guest', async () => {
    const { project, pool, domain, seeded, userData } = setUp('moved');
    const images = join(host.dir, 'images-default');
    await host.virsh('pool-create-as', 'default', 'dir', '--target', images, '--build');
    await project.apply([pool, domain({ cloudInit: {} })]);
    expect(readdirSync(images)).toEqual([expect.stringMatching(/-cidata\.iso$/)]);
    const id = await host.virsh('domid', 'moved');
    await project.apply([pool, domain(seeded('a'))]);
    expect([readdirSync(images), userData(), await host.virsh('domid', 'moved')]).toEqual([
      [],
      script('a'),
      id,
    ]);
    expect(await host.virsh('domblklist', 'moved')).toContain(join(host.dir, 'moved'));
    await host.virsh('pool-destroy', 'default');
  });

  it('can be edited while its guest is paused or saved, and outlasts a saved guest that needs it', async () => {
    const { project, pool, domain, seeded, files, userData } = setUp('saved');
    await project.apply([pool, domain({ state: 'Paused', ...seeded('a') })]);
    await project.apply([pool, domain({ state: 'Paused', ...seeded('b') })]);
    await project.apply([pool, domain({ state: 'Saved', ...seeded('b') })]);
    await project.apply([pool, domain({ state: 'Saved', ...seeded('c'.repeat(9000)) })]);
    expect(userData()).toBe(script('c'.repeat(9000)));
    project.write([pool, domain({ state: 'Saved' })]);
    await project.run('apply');
    expect(files()).toHaveLength(1);
    await host.virsh('start', 'saved');
    await host.virsh('destroy', 'saved');
    await project.apply([pool, domain({ state: 'Stopped' })]);
    expect(files()).toEqual([]);
  });

  it('stays with a domain that is retained, or with a copy made by hand', async () => {
    const { project, pool, domain, seeded, files } = setUp('kept');
    await project.apply([pool, domain({ state: 'Stopped', deletionPolicy: 'Retain', ...seeded('a') })]);
    await project.apply([pool], { flags: ['--prune'] });
    expect(files()).toHaveLength(1);
    await project.apply([pool, domain({ state: 'Stopped', adopt: true, ...seeded('a') })]);
    const xml = await host.virsh('dumpxml', 'kept');
    expect(xml.match(/device='cdrom'/g)).toHaveLength(1);
    await host.virshXml(xml.replace('<name>kept', '<name>copy').replace(/<uuid>.*<\/uuid>/, ''), 'define');
    await project.apply([pool], { flags: ['--prune'] });
    expect([files().length, await host.virsh('list', '--all', '--name')]).toEqual([
      1,
      expect.not.stringContaining('kept'),
    ]);
  });

  it('is whole before the guest starts, and never left behind, wherever a run is cut off', async () => {
    const wire = await Wire.to(host);
    const { project, pool, domain, seeded, files, userData } = setUp('cut', wire);
    const cutAfter = async (call: RegExp, ...flags: string[]) => {
      const cut = wire.cutAfter(1, call);
      const running = project.start('apply', ...flags);
      const ended = await Promise.race([cut.then(() => undefined), running.finished]);
      await running.stop('SIGKILL');
      wire.reset();
      expect(ended?.output, `the run ended before ${call}`).toBeUndefined();
    };
    project.write([pool, domain(seeded('a'))]);
    for (const call of [/domain.define/, /volume.create/, /volume.upload/, /volume.delete/]) {
      await cutAfter(call);
      expect(await host.virsh('domstate', 'cut')).toBe('shut off');
    }
    await project.apply();
    expect(userData()).toBe(script('a'));

    const id = await host.virsh('domid', 'cut');
    for (const [word, call] of Object.entries({
      b: /updateDevice/,
      c: /volume.delete/,
      d: /volume.upload/,
    })) {
      project.write([pool, domain(seeded(word))]);
      await cutAfter(call);
      await project.apply();
      expect([userData(), await host.virsh('domblklist', 'cut')]).toEqual([
        script(word),
        expect.stringContaining(files()[0]),
      ]);
    }
    expect(await host.virsh('domid', 'cut')).toBe(id);

    project.write([pool, domain({ ...seeded('d'), ignition: { pool: 'cut', config: ignitionOf('a') } })]);
    await cutAfter(/volume.create/);
    project.write([pool]);
    await cutAfter(/volume.delete/, '--prune');
    await project.apply(undefined, { flags: ['--prune'] });
    expect([files(), await host.virsh('list', '--all', '--name')]).toEqual([
      [],
      expect.not.stringContaining('cut'),
    ]);
  });
});

describe('an Ignition config', () => {
  /** Reads QEMU's firmware configuration as a guest does, a byte at a time from its I/O ports. */
  async function readFirmware(name: string, item: number, skip: number, length: number) {
    const monitor = (command: string) => `qemu-monitor-command ${name} --hmp "${command}"`;
    const output = await host.virsh(
      [monitor(`o /h 0x510 ${item}`), ...Array(skip + length).fill(monitor('i /b 0x511'))].join(';'),
    );
    return Buffer.from(
      [...output.matchAll(/= 0x(\w\w)/g)].map(([, hex]) => Number.parseInt(hex, 16)),
    ).subarray(skip);
  }

  async function configInQemu(name: string) {
    const directory = await readFirmware(
      name,
      0x19,
      4,
      64 * (await readFirmware(name, 0x19, 0, 4)).readUInt32BE(),
    );
    const item = directory.readUInt16BE(directory.indexOf('opt/com.coreos/config') - 4);
    return String(await readFirmware(name, item, 0, 64)).trim();
  }

  it('reaches QEMU without showing in the definition, and is kept until the guest has let go', async () => {
    const { project, pool, domain, files } = setUp('coreos');
    const spec = (word: string) => ({
      state: 'Paused',
      ignition: { pool: 'coreos', config: ignitionOf(word) },
    });
    await project.apply([pool, domain(spec('hunter1'))]);

    expect(await host.virsh('dumpxml', 'coreos')).not.toContain('hunter');

    const edited = await project.apply([pool, domain(spec('hunter2'))]);
    expect(edited.output).not.toContain('hunter');
    await host.virsh('destroy', 'coreos');
    await project.apply();
    expect(await configInQemu('coreos')).toBe(ignitionOf('hunter2'));

    await project.apply([pool, domain({ state: 'Paused' })], { code: 3 });
    expect((await project.status('Domain', 'coreos')).is.RestartRequired.message).toMatch(/: ignition$/);
    expect(files()).toHaveLength(1);
    await host.virsh('destroy', 'coreos');
    await project.apply();
    expect([files(), await host.virsh('dumpxml', 'coreos')]).toEqual([
      [],
      expect.not.stringContaining('sysinfo'),
    ]);
  });
});

it('gives a cloud image a video card, which is no drift and can be declined', async () => {
  const { project, pool, domain, seeded } = setUp('card');
  const cards = async () => (await host.virsh('dumpxml', 'card')).match(/(?<=<video>\s*<model type=')\w+/g);
  const spec = { ...seeded('hello'), state: 'Stopped' };
  await project.apply([pool, domain(spec)]);
  expect(await cards()).toEqual(['vga']);
  await project.expectConverged();
  await project.apply([pool, domain({ ...spec, video: 'none' })]);
  expect(await cards()).toEqual(['none']);
  await project.apply([pool, domain(spec)]);
  expect(await cards()).toEqual(['vga']);
});
