import { rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { recordUuid } from '../../../src/resources/shared/records/secret-records.ts';
import { useHost } from '../../lab/use-host.ts';
import { run } from '../../support/process.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { defineByHand, freshPool, MiB } from './support.ts';

const host = useHost();
const io = (path: string, command: string) => run('qemu-io', ['-c', command, path]);
const remove = async (project: Project) => {
  const { code, output } = await project.run('delete');
  expect(code, output).toBe(0);
};

async function overlayOnImage() {
  const fresh = freshPool(host);
  const source = { path: await host.write(`${fresh.name}.raw`, Buffer.alloc(MiB, 1)) };
  const all = (spec = {}) => [
    fresh.pool,
    fresh.volume('base', { source, ...spec }),
    fresh.volume('top', { backing: 'base', capacity: '8Mi', ...spec }),
  ];
  await fresh.project.apply(all());
  await io(fresh.file('top'), 'write -P 2 0 64k');
  return { ...fresh, all };
}

describe('applying the same files after a delete', () => {
  it('gives a new guest its overlay, base and encrypted disk, with their data', async () => {
    const { project, all, volume, file } = await overlayOnImage();
    await project.apply([
      ...all(),
      manifest('LibvirtSecret', 'key', { value: 'passphrase' }),
      volume('safe', { capacity: '8Mi', encryption: { secret: 'key' } }),
      manifest('Domain', 'again', {
        memory: { size: '64Mi' },
        disks: ['top', 'safe'].map((name) => ({ name, volume: name })),
        shutdown: { timeout: '100ms', force: true },
      }),
    ]);
    await remove(project);
    const adopted = (await project.plan()).filter(({ action }) => action === 'adopt');
    expect(adopted.map(({ object }) => object).sort()).toEqual([
      'LibvirtSecret/key',
      'Volume/base',
      'Volume/safe',
      'Volume/top',
    ]);
    await project.apply();
    expect(await host.virsh('domstate', 'again')).toBe('running');
    await project.expectConverged();
    await remove(project);
    await io(file('top'), 'read -P 2 0 64k');
    await io(file('top'), 'read -P 1 64k 64k');
  });

  it('takes back a retained pool, network, filter and running guest, which no other owner gets', async () => {
    const { project, pool, volume } = freshPool(host);
    const deletionPolicy = 'Retain';
    const all = [
      { ...pool, spec: { ...pool.spec, deletionPolicy } },
      volume('disk', { capacity: '8Mi' }),
      manifest('LibvirtSecret', 'kept', { value: 'x' }),
      manifest('Network', 'kept', { mode: 'isolated', deletionPolicy }),
      manifest('NetworkFilter', 'kept', { rules: [], deletionPolicy }),
      manifest('Domain', 'kept', {
        memory: { size: '64Mi' },
        disks: [{ name: 'root', volume: 'disk' }],
        cloudInit: { hostname: 'kept' },
        deletionPolicy,
      }),
    ];
    await project.apply(all);
    const id = await host.virsh('domid', 'kept');
    await remove(project);
    await host.virsh(
      'qemu-monitor-command',
      'kept',
      '--hmp',
      'qemu-io -d /machine/peripheral/virtio-disk0/virtio-backend "write 0 64k"',
    );

    const { output } = await new Project(host, ['--owner', 'stranger']).apply(all, { code: 1 });
    for (const kind of ['StoragePool', 'LibvirtSecret', 'Network', 'NetworkFilter'])
      expect(output).toMatch(new RegExp(`${kind}/.*already exists`));
    await project.apply();
    expect(await host.virsh('domid', 'kept')).toBe(id);
    expect((await project.status('Domain', 'kept')).is.RestartRequired).toBeUndefined();
    await project.expectConverged();
    await host.virsh('destroy', 'kept');
  });

  it('makes anew what was deleted by hand, but puts no retained overlay on a new base', async () => {
    const { project, file } = await overlayOnImage();
    await remove(project);
    rmSync(file('base'));
    const { output } = await project.apply(undefined, { code: 1 });
    expect(output).toMatch(/Volume\/top.*rests on a base that has been replaced/);
    rmSync(file('top'));
    await project.apply();
    await io(file('top'), 'read -P 1 0 64k');
  });

  it('refuses a volume that was retained with another source, and a secret that has another value', async () => {
    const { project, pool, volume } = await overlayOnImage();
    const secret = manifest('LibvirtSecret', 'changed', { value: 'ours' });
    await project.write([secret], 'secret.yaml').apply();
    const { uuid } = await project.status('LibvirtSecret', 'changed');
    await remove(project);
    await host.virsh('secret-set-value', uuid, '--plain', '--file', await host.write('value', 'theirs'));
    const { output } = await project.apply(
      [pool, volume('base', { source: { url: 'http://127.0.0.1:1/other' } })],
      { code: 1 },
    );
    expect(output).toMatch(/Volume\/base.*retained with another source/);
    expect(await host.virsh('secret-get-value', uuid, '--plain')).toBe('theirs');
  });

  it('leaves a volume to a domain that someone has given it to meanwhile', async () => {
    const { project, file } = await overlayOnImage();
    await remove(project);
    await defineByHand(host, 'squatter', `file="${file('top')}"`);
    expect((await project.apply(undefined, { code: 1 })).output).toContain('given to the domain "squatter"');
  });

  it.each(['Delete', 'Retain'])(
    'never starts a guest below the overlay of a retained snapshot, with %s on the Domain',
    async (deletionPolicy) => {
      const { project, all, name } = await overlayOnImage();
      const domain = (state: string) =>
        manifest('Domain', name, {
          memory: { size: '64Mi' },
          state,
          disks: [{ name: 'root', volume: 'top' }],
          deletionPolicy,
        });
      const snapshot = manifest('Snapshot', name, {
        domain: name,
        method: 'External',
        deletionPolicy: 'Retain',
      });
      const [pool, ...volumes] = all();
      const storage = [{ ...pool, spec: { ...pool.spec, deletionPolicy } }, ...volumes];
      await project.apply([...storage, domain('Stopped'), snapshot]);
      await remove(project);
      const { output } = await project.apply([...storage, domain('Stopped')], { code: 1 });
      expect(output).toMatch(/Domain\/.*overlay/);
    },
  );

  it('needs adopt: true for the volumes of a virtloop that kept no record of them', async () => {
    const { project, all, file, name } = await overlayOnImage();
    await remove(project);
    for (const each of ['base', 'top'])
      await host.virsh('secret-undefine', recordUuid('Volume', `${name}/${each}`));
    expect((await project.apply(undefined, { code: 1 })).output).toMatch(/given up.*set adopt: true/);
    await project.apply(all({ adopt: true }));
    await project.apply(all());
    await io(file('top'), 'read -P 2 0 64k');
  });
});
