import { describe, expect, it } from 'vitest';
import { useMachine } from '../lab/use-machine.ts';
import { manifest, Project } from '../support/virtloop.ts';

const machine = useMachine();
const pools = async () => (await machine.virsh('pool-list', '--all', '--name')).split(/\s+/);

describe('a pool on NFS', () => {
  const nfs = (name: string, dir: string, spec: object = {}) => [
    manifest('StoragePool', name, {
      type: 'netfs',
      path: `/data/mnt/${name}`,
      source: { hosts: [{ name: '127.0.0.1' }], dir, format: 'nfs' },
      ...spec,
    }),
  ];

  it('keeps the mode of an export that is mounted already, and sets it only where that is asked', async () => {
    const dir = await machine.exportNfs('open', { options: 'no_root_squash' });
    await machine.sh(`mkdir -p /data/mnt/open; mount -t nfs 127.0.0.1:${dir} /data/mnt/open`);
    const project = new Project(machine, ['--owner', 'open']);
    await project.apply(nfs('open', dir));
    expect(await machine.sh(`stat -c %a ${dir}`)).toBe('2775');
    await project.apply(nfs('open', dir, { permissions: { mode: '0770' } }));
    expect(await machine.sh(`stat -c %a ${dir}`)).toBe('770');
    await project.expectConverged();
  });

  it('refuses permissions by name under root_squash, and takes them once the server has them', async () => {
    const dir = await machine.exportNfs('squashed', { owner: 'root:root' });
    const project = new Project(machine, ['--owner', 'squashed']);
    const { output } = await project.apply(nfs('squashed', dir, { permissions: { mode: '0777' } }), {
      code: 1,
    });
    expect(output).toMatch(/permissions cannot be set: .* on the server/);
    expect(await machine.sh(`stat -c %a ${dir}`)).toBe('2775');
    expect((await pools()).filter((name) => name.startsWith('virtloop-'))).toEqual([]);
    await machine.sh(
      `chmod 00777 ${dir}; mount -o remount /data/mnt/squashed; touch /data/mnt/squashed/seen`,
    );
    await project.apply();
    await project.expectConverged();
  });
});

describe('a pool on LVM', () => {
  const volume = (pool: string) =>
    manifest('Volume', 'ours', { pool, capacity: '8Mi', deletionPolicy: 'Delete' });
  const active = (group: string) =>
    machine.sh(`lvs --noheadings -o lv_name -S lv_active=active ${group} | xargs`);

  it('is left running where its volume group holds more, and is taken back', async () => {
    await machine.sh(`
      vgcreate -q shared /dev/vdb; lvcreate -qy -L 8M -n idle shared; lvcreate -qy -L 16M -n home shared
      mke2fs -q -t ext4 /dev/shared/home; mkdir /data/home; mount /dev/shared/home /data/home`);
    const pool = (spec: object = {}) => manifest('StoragePool', 'shared', { type: 'logical', ...spec });
    const project = new Project(machine, ['--owner', 'shared']);
    await project.apply([pool(), volume('shared')]);
    expect(await active('shared')).toBe('home idle ours');

    const stopped = await project.apply([pool({ state: 'Stopped' })], { code: 1 });
    expect(stopped.output).toMatch(/also holds (home, idle|idle, home)\./);

    const { code, output } = await project.write([pool(), volume('shared')]).run('delete');
    expect([code, output]).toEqual([0, expect.stringContaining('left running')]);
    expect(await active('shared')).toBe('home idle');
    await project.apply([pool()]);
    await project.expectConverged();
  });

  it('is formatted, counts a volume that libvirt does not list, and is undefined once it is empty', async () => {
    const source = { devices: ['/dev/vdc'] };
    const pool = manifest('StoragePool', 'own', { type: 'logical', source, formatDevices: true });
    const project = new Project(machine, ['--owner', 'own']);
    await project.apply([pool]);
    await machine.sh('lvcreate -qy -an -Zn -L 8M -n hidden own');
    expect((await project.run('delete')).output).toContain('that libvirt does not list');
    await machine.sh('lvremove -qy own/hidden');
    await project.apply([pool, volume('own')]);
    expect((await project.run('delete')).code).toBe(0);
    expect(await pools()).not.toContain('own');
    expect(await machine.sh('vgs --noheadings -o lv_count own')).toBe('0');
  });
});
