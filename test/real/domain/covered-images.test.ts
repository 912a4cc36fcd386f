import { rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { run } from '../../support/process.ts';
import { manifest } from '../../support/virtloop.ts';
import { image, Machine } from './machine.ts';

const host = useHost();
const root = (source: object) => ({ disks: [{ name: 'root', ...source }] });
const files = (vm: Machine) => vm.devices('stored', 'disk', 'source@file');

/** A stopped domain on the volume `NAME`, in a pool of its own that also has `NAME-other`. */
async function onVolume(name: string, other: any = { capacity: '1Mi' }) {
  const vm = new Machine(host, name, { state: 'Stopped', ...root({ volume: name }) });
  vm.others = [
    manifest('StoragePool', name, { type: 'dir', path: `${host.dir}/${name}` }),
    manifest('Volume', name, { pool: name, capacity: '1Mi' }),
    manifest('Volume', `${name}-other`, { pool: name, ...other }),
  ];
  await vm.apply(other.backing ? root({ volume: `${name}-other` }) : {});
  return { vm, base: `${host.dir}/${name}/${name}` };
}

async function expectRefused(vm: Machine, fields: object, words: string) {
  const { code, output } = await vm.write(fields).run('apply');
  expect([code, output]).toEqual([1, expect.stringContaining('(ImageHasOverlay): disks[root] is not given')]);
  expect(output).toContain(words);
}

describe('an image that an overlay rests on', () => {
  it.each([
    ['swapped', root({ volume: 'swapped-other' })],
    ['removed', { disks: [] }],
  ])('is not booted when a commit that %s the disk is reverted', async (name, badCommit) => {
    const { vm, base } = await onVolume(name);
    await vm.virsh('snapshot-create-as', 'backup', '--disk-only', '--no-metadata');
    await vm.apply(badCommit);
    const before = await files(vm);
    await expectRefused(vm, { state: 'Running', ...root({ volume: name }) }, `${base}.backup`);
    expect([await files(vm), await vm.virsh('domstate')]).toEqual([before, 'shut off']);

    await vm.apply(root({ path: `${base}.backup`, format: 'qcow2' }));
    expect(await vm.devices('live', 'disk', 'source@file')).toEqual([`${base}.backup`]);
    await vm.virsh('destroy');
  });

  it('is not given to a domain that is made again, or to another, until the overlay is gone', async () => {
    const { vm, base } = await onVolume('lost');
    await vm.virsh('snapshot-create-as', 'backup', '--disk-only', '--no-metadata');
    await vm.virsh('undefine');
    await expectRefused(vm, {}, `${base}.backup`);
    await expectRefused(
      new Machine(host, 'stranger'),
      root({ path: base, format: 'qcow2' }),
      `${base}.backup`,
    );
    expect(await host.virsh('list', '--all', '--name')).not.toMatch(/lost|stranger/);

    rmSync(`${base}.backup`);
    await vm.apply();
    expect(await files(vm)).toEqual([base]);
  });

  it("is known outside every pool by the domain's snapshot", async () => {
    const path = await image(host, 'loose.qcow2');
    const vm = new Machine(host, 'loose', { state: 'Stopped', ...root({ path }) });
    await vm.apply();
    await vm.virsh('snapshot-create-as', 'first', '--disk-only');
    await vm.apply({ disks: [] });
    await expectRefused(vm, root({ path }), 'the snapshot "first"');
    await vm.virsh('snapshot-delete', 'first', '--metadata');
    await vm.apply();
    expect(await files(vm)).toEqual([path]);
  });

  it('may be read, but not written, where it is the backing of a Volume', async () => {
    const { vm, base } = await onVolume('golden', { backing: 'golden' });
    await vm.apply(root({ volume: 'golden', readOnly: true }));
    expect(await files(vm)).toEqual([base]);
    await expectRefused(vm, root({ volume: 'golden' }), `${base}-other`);
  });

  it('is not one that a guest has named in its raw disk', async () => {
    const { vm, base } = await onVolume('plain', { capacity: '1Mi', format: 'raw' });
    await vm.apply({ disks: [] });
    const header = `${host.dir}/header`;
    await run('qemu-img', ['create', '-f', 'qcow2', '-F', 'qcow2', '-b', base, header]);
    await run('dd', [`if=${header}`, `of=${base}-other`, 'conv=notrunc']);
    await vm.apply(root({ volume: 'plain' }));
    expect(await files(vm)).toEqual([base]);
  });
});
