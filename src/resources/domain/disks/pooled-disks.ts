/** libvirt can name a volume by its path or by its pool. A disk keeps the spelling that it has, so that is never an edit. */
import type { VolumeSpec } from '../../../api/kinds/volume.js';
import { libvirtNameOf, type Manifest, referenceTo } from '../../../api/manifest.js';
import type { Manifests } from '../../../controller/contract.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import type { DomainManifest } from '../../host/domains/record.js';

/** The source of a `<disk type="volume">`. */
export interface PooledImage {
  pool: string;
  volume: string;
  /** libvirt fills in none for this type of disk. */
  format: string | undefined;
}

function layersOf(disk: Element | undefined): Element[] {
  return disk ? [disk, ...layersOf(find(disk, 'backingStore'))] : [];
}

export interface VolumeNames {
  /** Missing for a bare name with no manifest, which has been found in just one pool. */
  pool?: string;
  volume: string;
}

/** Undefined unless the domain names the volume at `path` by its pool. */
export function pooledImageOf(
  domain: HostDomain | undefined,
  path: string | undefined,
  names: () => VolumeNames,
): PooledImage | undefined {
  const claimed = findAll(domain?.record?.definition.claims, 'devices/disk');
  const pooled = [...claimed, ...findAll(domain?.stored, 'devices/disk').flatMap(layersOf)].filter(
    ({ attributes }) => attributes.type === 'volume',
  );
  if (pooled.length === 0) return undefined;
  if (
    path !== undefined &&
    claimed.some((disk) => (read(disk, 'source@file') ?? read(disk, 'source@dev')) === path)
  )
    return undefined;
  const { pool, volume } = names();
  const disk = pooled.find(
    (other) =>
      read(other, 'source@volume') === volume && (pool === undefined || read(other, 'source@pool') === pool),
  );
  return (
    disk && {
      pool: read(disk, 'source@pool') ?? '',
      volume,
      format: read(disk, 'driver@type') ?? read(disk, 'format@type'),
    }
  );
}

export function volumeNamesOf(
  reference: string,
  from: DomainManifest,
  { manifestOf }: Manifests,
): VolumeNames {
  const id = referenceTo('Volume', reference, from);
  const volume = manifestOf(id) as Manifest<VolumeSpec> | undefined;
  if (!volume) return { ...(reference.includes('/') && { pool: id.namespace }), volume: id.name };
  const pool = manifestOf(referenceTo('StoragePool', volume.spec.pool, volume));
  return { pool: pool ? libvirtNameOf(pool) : volume.spec.pool, volume: libvirtNameOf(volume) };
}
