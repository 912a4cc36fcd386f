import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { converge } from '../../support/domain/in-process.ts';
import { withoutRecord } from '../../support/libvirt-xml.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { image, Machine } from './machine.ts';

// The guests here have no kernel, so only force stops them.
const host = useHost();
const shutdown = { timeout: '100ms', force: true };
const exists = async (name: string) =>
  (await host.virsh('list', '--all', '--name')).split('\n').includes(name);
const remove = async (vm: Machine, expected = 0) => {
  const { code, output } = await vm.project.run('delete');
  expect(code, output).toBe(expected);
  return output;
};

describe('deleting a Domain', () => {
  it('takes its checkpoints along, and leaves its disks and their UEFI variables', async () => {
    const path = await image(host, 'uefi.qcow2');
    const vm = new Machine(host, 'uefi', {
      shutdown,
      boot: { firmware: 'efi' },
      disks: [{ name: 'root', path }],
    });
    await vm.apply();
    await vm.virsh('checkpoint-create-as', 'backup');
    const nvram = `${host.dir}/lib/qemu/nvram/uefi_VARS.fd`;
    expect(existsSync(nvram)).toBe(true);
    await remove(vm);
    expect([await exists('uefi'), existsSync(nvram), existsSync(path)]).toEqual([false, true, true]);
  });

  it('copes with snapshots and a saved guest', async () => {
    const vm = new Machine(host, 'saved', {
      shutdown,
      disks: [{ name: 'root', path: await image(host, 'saved.qcow2') }],
    });
    await vm.apply({ state: 'Stopped' });
    await vm.virsh('snapshot-create-as', 'before');
    await vm.edit({ state: 'Saved' });
    await remove(vm);
    expect([await exists('saved'), existsSync(`${host.dir}/lib/qemu/save/saved.save`)]).toEqual([
      false,
      false,
    ]);
  });

  it('is Stalled by a guest that stays up, and only gives it up with Retain', async () => {
    const vm = new Machine(host, 'kept', { shutdown: { timeout: '100ms' } });
    await vm.apply();
    expect(await remove(vm, 1)).toContain('did not shut down');
    const before = withoutRecord(await vm.virsh('dumpxml', '--inactive'));
    vm.write({ deletionPolicy: 'Retain' });
    await remove(vm);
    expect(await vm.virsh('domstate')).toBe('running');
    expect(await vm.virsh('dumpxml')).not.toContain('virtloop');
    expect(withoutRecord(await vm.virsh('dumpxml', '--inactive'))).toBe(before);
    vm.write({ deletionPolicy: 'Delete', shutdown });
    await remove(vm);
    expect(await vm.virsh('domstate')).toBe('running');
    await vm.virsh('destroy');
  });

  it('by pruning goes by the settings in its record, and passes over the domains of others', async () => {
    const domain = (name: string, spec = {}) =>
      manifest('Domain', name, { memory: { size: '64Mi' }, state: 'Stopped', ...spec });
    await new Project(host, ['--owner', 'them']).apply([domain('theirs')]);
    const project = new Project(host, ['--owner', 'us']);
    const staying = [domain('one'), domain('two')];
    await project.apply([...staying, domain('gone', { state: 'Running', shutdown })]);
    const planned = await project.plan(staying, '--prune');
    expect(planned.map(({ action, effect }) => `${action} ${effect}`)).toEqual([
      'stop destructive',
      'delete destructive',
    ]);
    await project.apply(undefined, { flags: ['--prune'] });
    expect([await exists('gone'), await exists('theirs')]).toEqual([false, true]);
  });
});

it('converges after being cut off behind each changing call of a create, an update and a delete', async () => {
  const wire = await Wire.to(host);
  const disks = [{ name: 'extra', path: await image(host, 'extra.raw'), bus: 'scsi' }];
  // libvirt respells the address, so the record has to be written a second time.
  const xml =
    '<domain><devices><rng model="virtio"><backend model="builtin"/><address type="pci" bus="9"/></rng></devices></domain>';
  const created = { shutdown, autostart: true, xml, cpu: { count: 1, max: 2 } };
  const updated = {
    cpu: { count: 2, max: 2 },
    title: 'Updated',
    disks,
    autostart: undefined,
    onRestartRequired: 'Restart',
  };

  /** Whether the command had that many calls to make. */
  async function cutOff(vm: Machine, command: string, calls: number) {
    wire.reset();
    const cut = wire.cutAfter(calls, /^domain\./).then(() => true);
    const running = vm.project.start(command);
    const wasCut = await Promise.race([cut, running.finished.then(() => false)]);
    await running.stop('SIGKILL');
    wire.reset();
    return wasCut;
  }

  async function recover({ spec }: Machine) {
    expect((await converge(wire.uri, [manifest('Domain', 'cut', spec)])).is).toEqual({
      Ready: expect.anything(),
    });
  }

  const definitions = new Set<string>();
  for (let calls = 1, more = true; more; calls++) {
    const vm = new Machine(host, 'cut', created, wire);
    vm.write();
    const cuts = [await cutOff(vm, 'apply', calls)];
    await recover(vm);
    expect(await vm.virsh('dominfo')).toMatch(/running[\s\S]*Autostart: +enable/);
    const id = await vm.virsh('domid');

    vm.write(updated);
    cuts.push(await cutOff(vm, 'apply', calls));
    await recover(vm);
    expect(await vm.virsh('dominfo')).toMatch(
      new RegExp(`Id: +${id}\\n[\\s\\S]*CPU\\(s\\): +2[\\s\\S]*Autostart: +disable`),
    );
    expect([await vm.both('title'), await vm.devices('live', 'disk', 'target@dev')]).toEqual([
      ['Updated', 'Updated'],
      ['sda'],
    ]);
    definitions.add(
      withoutRecord(await vm.virsh('dumpxml', '--inactive'))
        .split('\n')
        .sort()
        .join('\n'),
    );

    cuts.push(await cutOff(vm, 'delete', calls));
    if (await exists('cut')) await remove(vm);
    expect(await exists('cut')).toBe(false);
    more = cuts.includes(true);
  }
  expect(definitions.size).toBe(1);
});
