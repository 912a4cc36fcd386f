import { join } from 'node:path';
import type { LabHost } from '../../lab/host.ts';
import { run } from '../../support/process.ts';
import { manifest } from '../../support/virtloop.ts';

/** A pool, a volume and a Domain of this name. Without a kernel the guest runs at next to no cost. */
export function machine(host: LabHost, name: string, domain: object = {}, volume: object = {}) {
  return [
    manifest('StoragePool', name, { type: 'dir', path: join(host.dir, name) }),
    manifest('Volume', name, { pool: name, capacity: '16Mi', ...volume }),
    manifest('Domain', name, {
      memory: { size: '32Mi' },
      disks: [{ name: 'root', volume: name }],
      shutdown: { timeout: '1ms', force: true },
      ...domain,
    }),
  ];
}

export const diskOf = (host: LabHost, name: string) => join(host.dir, name, name);

export const revertsExternal = (host: LabHost) => host.isAtLeast('9.9');

export async function snapshotsOf(host: LabHost, name: string) {
  return (await host.virsh('snapshot-list', name, '--name')).split('\n').filter(Boolean);
}

/** The first three bytes of a qcow2 disk, read without libvirt. */
export async function markerOn(path: string) {
  const dump = await run('qemu-io', ['-f', 'qcow2', '-r', '-U', '-c', 'read -v 0 3', path]);
  return Buffer.from(/: +((?:\w\w ){3})/.exec(dump)![1].replaceAll(' ', ''), 'hex').toString();
}

/** Writes a letter three times over at the start of a disk that no guest has open. */
export async function mark(path: string, letter: string) {
  await run('qemu-io', ['-f', 'qcow2', '-c', `write -P ${letter.charCodeAt(0)} 0 3`, path]);
}
