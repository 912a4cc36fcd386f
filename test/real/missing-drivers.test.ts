import { expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { manifest, Project, virtloop } from '../support/virtloop.ts';

const host = useHost();

/** Restarts the daemon with every module but these, as if their packages were not installed. */
async function without(...modules: string[]) {
  const script = `
    modules=$(echo /usr/lib/*/libvirt); copy=$1; shift
    ! mountpoint -q "$modules" || umount --lazy "$modules"
    rm -rf "$copy"; cp -a "$modules" "$copy"
    for name; do rm "$copy"/*/libvirt_"$name".so; done
    mount --bind "$copy" "$modules"`;
  await host.killDaemon();
  await host.exec(['sh', '-ec', script, 'sh', `${host.dir}/modules`, ...modules]);
  await host.startDaemon();
}

const pool = manifest('StoragePool', 'vms', { type: 'dir', path: '/var/lib/libvirt/vms' });
const guest = (spec: object) =>
  manifest('Domain', 'web', { memory: { size: '64Mi' }, state: 'Stopped', ...spec });

async function expectRefused(object: object, ...words: string[]) {
  const project = new Project(host).write([object]);
  for (const command of ['plan', 'status', 'apply']) {
    const { code, output } = await project.run(command);
    for (const part of words) expect(output, command).toContain(part);
    expect(code, output).toBe(command === 'status' ? 0 : 1);
  }
}
const doctor = async () => (await virtloop(['doctor', '-c', host.uri])).output;

it('with no secret driver, refuses what needs a record there, and still makes a plain Domain', async () => {
  await without('driver_secret');
  const words = ['libvirt-daemon-driver-secret', 'virtsecretd.socket'];
  await expectRefused(pool, ...words);
  await expectRefused(manifest('LibvirtSecret', 'key', { value: 'k' }), ...words);
  await expectRefused(manifest('NetworkFilter', 'open', {}), ...words);
  expect(await host.virsh('pool-list', '--all')).toBe('');
  expect(await doctor()).toMatch(/warn +secrets .*\n +Install libvirt-daemon-driver-secret/);
  const project = new Project(host);
  await project.apply([guest({})]);
  expect((await project.run('delete')).code).toBe(0);
});

it('names the package and the daemon of every other driver', async () => {
  await without('driver_storage', 'driver_network', 'driver_nwfilter');
  await expectRefused(pool, 'libvirt-daemon-driver-storage-core', 'virtstoraged.socket');
  await expectRefused(guest({ disks: [{ name: 'root', volume: 'root' }] }), 'virtstoraged.socket');
  await expectRefused(guest({ interfaces: [{ name: 'lan', network: 'default' }] }), 'virtnetworkd.socket');
  await expectRefused(manifest('NetworkFilter', 'open', {}), 'libvirt-daemon-driver-nwfilter');
  expect((await doctor()).match(/warn +(storage|networks|filters) +libvirt has no/g)).toHaveLength(3);
});

it('names the package of a storage backend in the plan', async () => {
  await without('storage_backend_zfs');
  await expectRefused(manifest('StoragePool', 'tank', { type: 'zfs' }), 'libvirt-daemon-driver-storage-zfs');
  expect(await host.virsh('secret-list')).toBe('');
});
