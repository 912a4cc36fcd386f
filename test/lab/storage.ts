/** Storage for a lab host. Each server runs in the host's namespaces, and ends with it. */
import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { eventually } from '../support/eventually.ts';
import type { LabHost } from './host.ts';

const lab = (name: string) => fileURLToPath(new URL(name, import.meta.url));

async function serve(host: LabHost, name: string) {
  const [dir, log] = [join(host.dir, name), join(host.dir, `log/${name}.log`)];
  await host.exec(['sh', '-c', '"$1" "$2" >"$3" 2>&1 </dev/null &', 'sh', lab(name), dir, log]);
  await eventually(async () => {
    const output = await readFile(log, 'utf8');
    if (!output.includes('ready after')) throw new Error(`${name} has not started:\n${output}`);
  });
  return dir;
}

/** A real Ceph cluster with the pool `vms`. `key` is that of the user `libvirt`, in base64. */
export async function startCeph(host: LabHost) {
  const dir = await serve(host, 'ceph');
  return {
    key: (await readFile(join(dir, 'libvirt.key'), 'utf8')).trim(),
    rbd: (...args: string[]) => host.exec(['rbd', '-c', join(dir, 'ceph.conf'), ...args]),
  };
}

/** A real iSCSI target with two blank LUNs of 256 MiB. `lun` gives the file behind one. */
export async function startIscsi(host: LabHost) {
  const dir = await serve(host, 'iscsi');
  return {
    target: 'iqn.2026-01.test:lab',
    username: 'lab',
    password: 'labpassword12',
    lun: (number: 1 | 2) => join(dir, `lun${number}`),
  };
}

/** Gives the host the mock of ZFS, with no pool yet. Its /dev/zvol is the directory that this gives. */
export async function mockZfs(host: LabHost) {
  const dir = join(host.dir, 'zvol');
  for (const path of [dir, '/dev/zvol']) await mkdir(path, { recursive: true });
  await host.exec(['mount', '--bind', dir, '/dev/zvol']);
  await host.exec(['mount', '--bind', lab('fake-zfs'), '/usr/local/sbin']);
  return dir;
}
