import { join } from 'node:path';
import type { LabHost } from '../../lab/host.ts';
import { run } from '../../support/process.ts';
import { manifest, Project } from '../../support/virtloop.ts';

export const MiB = 2 ** 20;
let pools = 0;

/** A directory pool and an owner of its own, so that the cases of a file can share a host. */
export function freshPool(host: LabHost, target: { uri: string } = host) {
  const name = `pool${++pools}`;
  const path = join(host.dir, name);
  return {
    name,
    path,
    project: new Project(target, ['--owner', name]),
    pool: manifest('StoragePool', name, { type: 'dir', path }),
    volume: (volumeName: string, spec: object) => manifest('Volume', volumeName, { pool: name, ...spec }),
    file: (volumeName: string) => join(path, volumeName),
  };
}

export const qemuImg = (...args: string[]) => run('qemu-img', args);

export async function imageInfo(path: string) {
  return JSON.parse(await qemuImg('info', '--force-share', '--output=json', path));
}

/** A domain that virtloop knows nothing of. With no kernel, it runs at no cost. */
export function defineByHand(host: LabHost, name: string, source: string, format = 'qcow2') {
  const type = source.startsWith('pool=') ? 'volume' : 'file';
  const disk = `<disk type="${type}"><driver type="${format}"/><source ${source}/><target dev="vda"/></disk>`;
  const xml = `<domain type="qemu"><name>${name}</name><memory>32768</memory><os><type arch="x86_64">hvm</type></os><devices>${disk}</devices></domain>`;
  return host.virshXml(xml, 'define');
}
