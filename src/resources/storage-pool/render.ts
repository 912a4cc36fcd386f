import { FILE_POOLS, type StoragePoolSpec } from '../../api/kinds/storage-pool.js';
import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import { type Element, element, ensure, write } from '../../xml/tree.js';
import { asInteger, type Binding, type Codec } from '../shared/definition/bindings.js';
import type { Labeller } from '../shared/definition/describe.js';
import { labelByEntries } from '../shared/definition/entries.js';
import { applyFragment } from '../shared/definition/fragment.js';
import { renderShape, type Shape } from '../shared/definition/shape.js';

export type PoolManifest = Manifest<StoragePoolSpec>;

const asMode: Codec = { toXml: (mode: string) => mode.padStart(4, '0'), fromXml: (text) => text };
const asPath: Codec = {
  toXml: (path: string) => path.replace(/\/+/g, '/').replace(/(.)\/$/, '$1'),
  fromXml: (text) => text,
};
const asUuid: Codec = { toXml: (uuid: string) => uuid.toLowerCase(), fromXml: (text) => text };

const BINDINGS: readonly Binding[] = [
  { field: 'type', at: '@type' },
  { field: 'path', at: 'target/path', codec: asPath },
  { field: 'source.dir', at: 'source/dir@path' },
  { field: 'source.name', at: 'source/name' },
  { field: 'source.format', at: 'source/format@type' },
  { field: 'source.adapter', at: 'source/adapter@name' },
  { field: 'source.initiator', at: 'source/initiator/iqn@name' },
  { field: 'source.auth.username', at: 'source/auth@username' },
  { field: 'permissions.mode', at: 'target/permissions/mode', codec: asMode },
  { field: 'permissions.owner', at: 'target/permissions/owner', codec: asInteger },
  { field: 'permissions.group', at: 'target/permissions/group', codec: asInteger },
  { field: 'uuid', at: 'uuid', codec: asUuid },
];

const DEVICE_DIRECTORIES: Record<string, string> = {
  disk: '/dev',
  iscsi: '/dev/disk/by-path',
  scsi: '/dev/disk/by-path',
  mpath: '/dev/mapper',
};

export const POOL_SHAPE: Shape = {
  bindings: BINDINGS,
  lists: [
    {
      field: 'source.hosts',
      at: 'source/host',
      entry: {
        bindings: [
          { field: 'name', at: '@name' },
          { field: 'port', at: '@port', codec: asInteger },
        ],
      },
    },
    { field: 'source.devices', at: 'source/device', entry: '@path' },
  ],
};

export const labelPoolPath: Labeller = (path) => {
  // The kind of login follows from the pool's type.
  if (path === 'name' || path === 'source/auth@type') return [];
  return path === 'source/auth/secret@uuid'
    ? { field: 'source.auth.secret' }
    : labelByEntries(path, POOL_SHAPE);
};

/** Only what the manifest names. */
export function renderPool(manifest: PoolManifest, secretUuid?: string): Element {
  const { spec } = manifest;
  const pool = element('pool', {}, [element('name', {}, libvirtNameOf(manifest))]);
  renderShape(pool, spec, POOL_SHAPE);
  if (spec.source?.auth) {
    write(pool, 'source/auth@type', spec.type === 'rbd' ? 'ceph' : 'chap');
    write(pool, 'source/auth/secret@uuid', secretUuid);
  }
  return applyFragment(pool, spec.xml, ['xml'], labelPoolPath);
}

/** What libvirt's grammar needs, and a manifest need not say. */
export function poolDefaults(manifest: PoolManifest, uuid: string): Element {
  const { type } = manifest.spec;
  const pool = element('pool', { type }, [element('uuid', {}, uuid), element('source')]);
  write(pool, 'target/path', DEVICE_DIRECTORIES[type]);
  if (type === 'logical' || type === 'zfs') write(pool, 'source/name', libvirtNameOf(manifest));
  if (type === 'logical' || FILE_POOLS.includes(type)) ensure(pool, 'target');
  return pool;
}
