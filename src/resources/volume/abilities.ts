/** Refuses what a type of pool cannot do, by field and with the way out, before anything is made. */
import { abilitiesOf, poolTypesWhere } from '../../api/kinds/pool-types.js';
import { libvirtNameOf } from '../../api/manifest.js';
import type { VolumeManifest } from '../host/storage/volume-record.js';
import { driverFormat } from '../host/storage/volumes.js';
import { InvalidField } from '../shared/definition/fragment.js';
import type { ProvidedPool, ProvidedVolume } from '../shared/provided.js';

/** Such as `the rbd pool "ceph"`. */
export const poolLabel = ({ type, libvirtName }: Pick<ProvidedPool, 'type' | 'libvirtName'>): string =>
  `the ${type} pool "${libvirtName}"`;

/** For a volume that is to be made. `base` is what `backing` or `source.volume` names. */
export function requireAbilities(
  manifest: VolumeManifest,
  pool: ProvidedPool,
  base: ProvidedVolume | undefined,
): void {
  const { backing, source, encryption, format = 'raw' } = manifest.spec;
  const can = abilitiesOf(pool.type);
  const label = poolLabel(pool);
  if (!can.create) {
    throw new InvalidField(
      ['pool'],
      `libvirt cannot make volumes in ${label}, and it has none called "${libvirtNameOf(manifest)}". Make one with ${can.tools.create}, then set adopt: true, and libvirtName to what virsh vol-list calls it`,
    );
  }
  if (encryption && !can.encrypt) {
    throw new InvalidField(
      ['encryption'],
      `libvirt cannot encrypt a volume in ${label}. Encrypt inside the guest, or use a pool of the type ${poolTypesWhere(({ encrypt }) => encrypt).join(', ')}`,
    );
  }
  if (can.volumes !== 'file' && backing !== undefined)
    throw new InvalidField(['backing'], `${label} holds only raw volumes. Use source.volume to clone it`);
  if (can.volumes !== 'file' && driverFormat(format) !== 'raw')
    throw new InvalidField(['format'], `${label} holds only raw volumes. Leave format out`);
  if (source && !base && !can.stream) {
    throw new InvalidField(
      ['source', source.url === undefined ? 'path' : 'url'],
      `libvirt cannot upload to ${label}. Put the image there with qemu-img convert -O raw IMAGE rbd:POOL/NAME, and write source: {volume: ${pool.libvirtName}/NAME}`,
    );
  }
  if (base) requireUsable(base, pool, backing === undefined ? ['source', 'volume'] : ['backing']);
}

function requireUsable(base: ProvidedVolume, pool: ProvidedPool, field: string[]): void {
  const refuse = (problem: string): never => {
    throw new InvalidField(field, problem);
  };
  const can = abilitiesOf(pool.type);
  if (base.secretUuid !== undefined) refuse('cannot be an encrypted volume');
  if (can.cloneWithin) {
    if (base.remote?.pool === pool.libvirtName) return;
    refuse(
      `libvirt clones into ${poolLabel(pool)} only from that pool. Put the original there with qemu-img convert -O raw IMAGE rbd:POOL/NAME, and name it as ${pool.libvirtName}/NAME`,
    );
  }
  if (base.remote) {
    refuse(
      `must be a file or a block device, and libvirt cannot read the network disks of the pool "${base.remote.pool}". Copy it out with qemu-img convert, and use source.path`,
    );
  }
  if (can.volumes !== 'file' && !['raw', 'qcow2'].includes(base.format))
    refuse(
      `is ${base.format}, and ${poolLabel(pool)} is filled only from raw or qcow2. Convert it with qemu-img`,
    );
}
