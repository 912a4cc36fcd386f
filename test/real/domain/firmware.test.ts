import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from '../../../src/xml/parse.ts';
import { read } from '../../../src/xml/tree.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { run } from '../../support/process.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { image, Machine } from './machine.ts';

const host = useHost();
const shutdown = { timeout: '100ms', force: true };
const sealed = { state: 'Manual', shutdown, boot: { firmware: 'efi' }, tpm: {} };
const UUID = '6f1c2a34-0000-4000-8000-00000000000';

const outside = (path: string) => path.replace('/var/lib/libvirt', `${host.dir}/lib`);
const digest = (path: string) =>
  existsSync(path) ? createHash('sha256').update(readFileSync(path)).digest('hex') : 'gone';
const digests = (files: string[]) => files.map(digest);

/** Starts the guest paused, and gives the variable file that QEMU opened and the file with its TPM's state. */
async function filesOf(name: string) {
  await host.virsh('start', name, '--paused');
  const live = parse(await host.virsh('dumpxml', name));
  await host.virsh('destroy', name);
  return [
    outside(read(live, 'os/nvram')!),
    `${host.dir}/lib/swtpm/${read(live, 'uuid')}/tpm2/tpm2-00.permall`,
  ];
}

/** The same, with the variables made unlike their template. */
async function used(name: string) {
  const files = await filesOf(name);
  const bytes = readFileSync(files[0]);
  bytes.write(name, bytes.length - 64);
  writeFileSync(files[0], bytes);
  return files;
}

async function remove(project: Project, ...flags: string[]) {
  const { code, output } = await project.run('delete', ...flags);
  expect(code, output).toBe(0);
  return output;
}

const handMade = (name: string, os: string, devices = '') =>
  host.virshXml(
    `<domain type='qemu'><name>${name}</name><memory unit='MiB'>64</memory>${os}<features><acpi/></features><devices>${devices}</devices></domain>`,
    'define',
  );

describe('UEFI variables and TPM state', () => {
  it('outlive a pruned Domain, are found by the next, and go with the last disk', async () => {
    const pool = manifest('StoragePool', 'vms', { type: 'dir', path: `${host.dir}/vms` });
    const volumes = ['c', 'd'].map((name) =>
      manifest('Volume', name, { pool: 'vms', capacity: '1Mi', deletionPolicy: 'Delete' }),
    );
    const disks = ['c', 'd'].map((name) => ({ name, volume: name }));
    const domain = (spec = {}) =>
      manifest('Domain', 'win', { memory: { size: '64Mi' }, ...sealed, disks, ...spec });
    const project = new Project(host, ['--owner', 'prunes']);
    const flags = ['--prune', '--max-prune', '100'];
    await project.apply([pool, ...volumes, domain({ uuid: `${UUID}1` })]);
    const files = await used('win');
    const before = digests(files);
    expect(before).not.toContain('gone');

    const pruned = await project.apply([pool, ...volumes], { flags });
    expect(pruned.output).toMatch(/UEFI variables: .*win_VARS.fd -> kept for .*vms\/c/);
    expect(pruned.output).toMatch(/TPM state: .* -> kept for/);
    expect(JSON.stringify(await project.plan([pool, ...volumes, domain()]))).toContain('as it was kept');
    await project.apply();
    expect(digests(files)).toEqual(before);
    expect(await filesOf('win')).toEqual(files);
    expect(digest(files[0])).toBe(before[0]);
    await project.expectConverged();

    await project.apply([pool, volumes[1]], { flags });
    expect(digests(files)).not.toContain('gone');
    expect(JSON.stringify(await project.plan([pool], ...flags))).toMatch(/TPM state of Domain.*destroyed/);
    // Killed with the disk gone and the rest still there.
    const wire = await Wire.to(host);
    const cut = wire.cutAfter(1, /domain.define/);
    const killed = new Project(wire, project.flags).write([pool]).start('apply', ...flags);
    await cut;
    await killed.stop('SIGKILL');
    wire.close();
    await project.apply([pool], { flags });
    expect(digests(files)).toEqual(['gone', 'gone']);
    expect(await host.virsh('list', '--all', '--name')).not.toContain('virtloop');
  });

  it('are destroyed as the plan says when one delete takes the disk too', async () => {
    const vm = new Machine(host, 'whole', { ...sealed, disks: [{ name: 'root', volume: 'whole' }] });
    vm.others = [
      manifest('StoragePool', 'whole', { type: 'dir', path: `${host.dir}/whole` }),
      manifest('Volume', 'whole', { pool: 'whole', capacity: '1Mi', deletionPolicy: 'Delete' }),
    ];
    await vm.apply();
    const files = await used('whole');
    const secrets = async () => (await host.virsh('secret-list')).split('\n').length;
    const before = await secrets();
    const changes = async (...flags: string[]) => {
      const { stdout } = await vm.project.run('delete', '-o', 'json', ...flags);
      return JSON.parse(stdout).changes.map(({ object, fields }) => ({ object, fields }));
    };
    const planned = await changes('--dry-run');
    expect(JSON.stringify(planned)).toMatch(/TPM state of Domain\/whole.{40,80}destroyed with the last/);
    expect(await changes()).toEqual(planned);
    expect(digests(files)).toEqual(['gone', 'gone']);
    expect(await secrets()).toBe(before - 2);
  });

  it('come back to an adopted domain with its UUID and loader, on a libvirt with no flag to keep a TPM', async () => {
    const path = await image(host, 'adopted.qcow2');
    await handMade(
      'adopted',
      `<os><type machine='q35'>hvm</type><loader readonly='yes' type='pflash'>/usr/share/OVMF/OVMF_CODE_4M.fd</loader><nvram template='/usr/share/OVMF/OVMF_VARS_4M.fd'>${host.dir}/own.fd</nvram></os>`,
      "<tpm model='tpm-crb'><backend type='emulator' version='2.0'/></tpm>",
    );
    const wire = await Wire.to(host);
    let refused = 0;
    wire.rewrite = (name, frame) => {
      const flags = frame.readUInt32BE(frame.length - 4);
      if (name !== 'domain.undefine' || !(flags & 64)) return;
      frame.writeUInt32BE(flags | (1 << 20), frame.length - 4);
      refused++;
    };
    const vm = new Machine(
      host,
      'adopted',
      { ...sealed, adopt: true, disks: [{ name: 'root', path }] },
      wire,
    );
    await vm.apply();
    const files = await used('adopted');
    const before = digests(files);
    await remove(vm.project);
    expect(refused).toBe(1);
    await vm.apply();
    expect(digests(files)).toEqual(before);
    expect(await filesOf('adopted')).toEqual(files);
    expect(read(await vm.xml('stored'), 'os/loader')).toBe('/usr/share/OVMF/OVMF_CODE_4M.fd');
    await vm.project.expectConverged();

    // A guest with no definition loses its TPM state as it stops.
    await vm.virsh('start', '--paused');
    await vm.virsh('undefine', '--keep-nvram', '--keep-tpm');
    await remove(vm.project);
    expect(digests(files)).not.toContain('gone');
  });

  it('are set aside by an edit that says so, and used again when it is undone', async () => {
    const vm = new Machine(host, 'edited', sealed);
    await vm.apply();
    const files = await used('edited');
    const before = digests(files);
    const [change] = await vm.apply({ boot: undefined, tpm: undefined });
    expect(change.effect).toBe('destructive');
    expect(Object.fromEntries(change.fields.map(({ field, warning }) => [field, warning]))).toEqual({
      'boot.firmware': expect.stringContaining('loses its UEFI variables'),
      tpm: expect.stringContaining('loses its TPM state'),
    });
    await vm.project.expectConverged();
    await vm.apply(sealed);
    expect(digests(files)).toEqual(before);
    expect(await filesOf('edited')).toEqual(files);
    await vm.apply({ boot: undefined, tpm: undefined });
    expect(await remove(vm.project)).toContain('destroyed, since it has no disk');
    expect(digests(files)).toEqual(['gone', 'gone']);
  });

  it('follow a rename, and are not given to the next domain of the old name', async () => {
    const vm = new Machine(host, 'old', sealed);
    await vm.apply();
    const files = await used('old');
    const { output } = await vm.write({ libvirtName: 'new' }).run('apply');
    expect(output).toMatch(/virsh domrename first.*keeps its UEFI variables and TPM state/);
    await host.virsh('domrename', 'old', 'new');
    await vm.apply();
    expect(await filesOf('new')).toEqual(files);
    await vm.project.expectConverged();

    const next = new Machine(host, 'next', { ...sealed, tpm: undefined, libvirtName: 'old' });
    await next.apply();
    const [own] = await filesOf('old');
    await remove(next.project);
    expect([digest(own), existsSync(files[0])]).toEqual(['gone', true]);
  });

  it('stay while another domain names the file', async () => {
    const file = `${host.dir}/shared.fd`;
    copyFileSync('/usr/share/OVMF/OVMF_VARS_4M.fd', file);
    const os = `<os><type machine='q35'>hvm</type><loader readonly='yes' type='pflash'>/usr/share/OVMF/OVMF_CODE_4M.fd</loader><nvram>${file}</nvram></os>`;
    const [mine, theirs] = ['mine', 'theirs'].map(
      (name) => new Machine(host, name, { state: 'Manual', adopt: true }),
    );
    for (const { name } of [mine, theirs]) await handMade(name, os);
    await mine.apply();
    expect(await remove(mine.project)).toContain('kept for the domain "theirs"');
    expect(existsSync(file)).toBe(true);
    await theirs.apply();
    await remove(theirs.project);
    expect(existsSync(file)).toBe(false);
  });
});

describe('Secure Boot', () => {
  it('is off in a new guest, and follows secureBoot in one that has variables', async () => {
    // Any EFI program that Microsoft has not signed will do.
    const esp = `${host.dir}/esp`;
    mkdirSync(`${esp}/EFI/BOOT`, { recursive: true });
    writeFileSync(`${esp}/EFI/BOOT/BOOTX64.EFI`, idleProgram());
    const path = `${host.dir}/esp.qcow2`;
    await run('qemu-img', ['convert', '-O', 'qcow2', `fat:${esp}`, path]);
    const log = `${host.dir}/efi.log`;
    const spec = { state: 'Manual', shutdown, memory: { size: '128Mi' }, console: { log } };
    const vm = new Machine(host, 'signed', { ...spec, disks: [{ name: 'root', path }] });
    const boots = async (secureBoot?: boolean) => {
      const changes = await vm.apply({ boot: { firmware: 'efi', secureBoot } });
      writeFileSync(log, '');
      await vm.virsh('start');
      const verdict = await eventually(
        () => /starting Boot0001|Access Denied/.exec(readFileSync(log, 'latin1'))![0],
        180_000,
      );
      await vm.project.expectConverged();
      await vm.virsh('destroy');
      return [verdict, JSON.stringify(changes).includes('loses its UEFI variables')];
    };
    expect(await boots()).toEqual(['starting Boot0001', false]);
    expect(await boots(true)).toEqual(['Access Denied', true]);
    expect(await boots(false)).toEqual(['starting Boot0001', true]);
    const files = readdirSync(`${host.dir}/lib/qemu/nvram`).filter((name) => name.startsWith('signed'));
    expect(files.sort()).toEqual(['signed_VARS.fd', 'signed_VARS.keys.fd']);
  }, 600_000);

  it('stays as it is in a guest that libvirt chose the firmware of, until the manifest turns it off', async () => {
    await handMade('chosen', "<os firmware='efi'><type machine='q35'>hvm</type></os>");
    const vm = new Machine(host, 'chosen', { state: 'Manual', adopt: true, boot: { firmware: 'efi' } });
    const [withKeys] = await filesOf('chosen');
    await vm.apply();
    expect((await filesOf('chosen'))[0]).toBe(withKeys);
    expect(readFileSync(withKeys).includes('Microsoft')).toBe(true);
    await vm.edit({ boot: { firmware: 'efi', secureBoot: false } });
    expect(readFileSync((await filesOf('chosen'))[0]).includes('Microsoft')).toBe(false);
    await vm.edit({ boot: { firmware: 'efi', secureBoot: true } });
    expect((await filesOf('chosen'))[0]).toBe(withKeys);
  });
});

/** The least PE32+ file that the firmware loads as an application. It spins. */
function idleProgram() {
  const file = Buffer.alloc(0x400);
  file.write('MZ');
  file.writeUInt32LE(0x40, 0x3c);
  file.write('PE', 0x40);
  const [coff, optional, section] = [0x44, 0x58, 0x148];
  const words = [
    [coff, 0x8664],
    [coff + 2, 1],
    [coff + 16, 0xf0],
    [coff + 18, 0x22],
    [optional, 0x20b],
    [optional + 68, 10],
  ];
  for (const [at, value] of words) file.writeUInt16LE(value, at);
  // The entry point, the two alignments, the sizes of the image and its headers, and the number of directories.
  for (const [at, value] of [
    [16, 0x1000],
    [32, 0x1000],
    [36, 0x200],
    [56, 0x2000],
    [60, 0x200],
    [108, 16],
  ])
    file.writeUInt32LE(value, optional + at);
  file.write('.text', section);
  for (const [at, value] of [
    [8, 0x200],
    [12, 0x1000],
    [16, 0x200],
    [20, 0x200],
    [36, 0x6000_0020],
  ])
    file.writeUInt32LE(value, section + at);
  file.set([0xeb, 0xfe], 0x200);
  return file;
}
