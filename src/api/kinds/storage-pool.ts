import type { Static } from '@sinclair/typebox';
import {
  choice,
  flag,
  integer,
  type KindSchema,
  list,
  managedFields,
  object,
  optional,
  secretField,
  text,
  uuidField,
  xmlFragment,
} from '../fields.js';
import type { FieldProblem } from '../manifest.js';
import { sharedWith } from '../tenancy/sharing.js';
import { spreadFields } from './placement.js';
import { poolTypesWhere } from './pool-types.js';

const source = object(
  'Where the storage comes from.',
  {
    devices: optional(
      list(
        'Block devices (`fs`, `logical`, `disk`, `zfs`), or the IQN of the target (`iscsi`).',
        text('A device or target.', { format: 'line' }),
        { minItems: 1, onEdit: 'refused' },
      ),
    ),
    hosts: optional(
      list(
        'The servers (`netfs`, `iscsi`, `rbd`, `gluster`).',
        object('A server.', {
          name: text('Its name or address.', { format: 'line' }),
          port: optional(integer('Its port.', { minimum: 1, maximum: 65535 })),
        }),
        { minItems: 1 },
      ),
    ),
    dir: optional(
      text('The directory on the server (`netfs`, `gluster`).', { format: 'line', onEdit: 'refused' }),
    ),
    name: optional(
      text('The volume group, Ceph pool, Gluster volume or ZFS pool.', { format: 'line', onEdit: 'refused' }),
    ),
    format: optional(
      text('The filesystem (`ext4`, `xfs`), protocol (`nfs`, `cifs`) or partition table (`gpt`, `dos`).', {
        format: 'entry-name',
      }),
    ),
    adapter: optional(
      text('The SCSI host, such as `host0` (`scsi`).', { format: 'line', onEdit: 'refused' }),
    ),
    initiator: optional(text("This host's IQN (`iscsi`).", { format: 'line' })),
    auth: optional(
      object('CHAP (`iscsi`) or cephx (`rbd`) credentials.', {
        username: text('The user.', { format: 'line' }),
        secret: secretField,
      }),
    ),
  },
  { onEdit: 'restart' },
);

const permissions = object(
  'Who may use the directory at `path`.',
  {
    mode: optional(text('In octal and in quotes, such as `"0711"`.', { pattern: '^0?[0-7]{3}$' })),
    owner: optional(integer('A user id.')),
    group: optional(integer('A group id.')),
  },
  { onEdit: 'restart' },
);

const spec = object('The pool as it should be.', {
  type: choice(
    'The storage backend.',
    // biome-ignore format: one line is easier to read
    ['dir', 'fs', 'netfs', 'logical', 'disk', 'iscsi', 'iscsi-direct', 'scsi', 'mpath', 'rbd', 'gluster', 'zfs'],
    { onEdit: 'refused' },
  ),
  path: optional(
    text('The directory that holds the volumes. `dir`, `fs` and `netfs` need it.', {
      format: 'absolute-path',
      onEdit: 'refused',
    }),
  ),
  source: optional(source),
  permissions: optional(permissions),
  formatDevices: optional(
    flag(
      'Format `source.devices` if the pool has never started. A device that holds a filesystem is refused.',
      {
        onEdit: 'live',
      },
    ),
  ),
  state: optional(
    choice(
      'The default is `Running`. `Manual` neither starts nor stops it.',
      ['Running', 'Stopped', 'Manual'],
      {
        onEdit: 'live',
      },
    ),
  ),
  autostart: optional(
    flag('Start with the host. The default is true where `state` is `Running`.', { onEdit: 'live' }),
  ),
  uuid: uuidField,
  xml: xmlFragment('pool', { onEdit: 'restart' }),
  sharedWith,
  ...spreadFields,
  ...managedFields,
});

export type StoragePoolSpec = Static<typeof spec>;
type SourceField = keyof NonNullable<StoragePoolSpec['source']>;

/** The fields of `source` that each type must have, and those that it may have besides. */
const POOL_SOURCES: Record<StoragePoolSpec['type'], { needs: SourceField[]; takes: SourceField[] }> = {
  dir: { needs: [], takes: [] },
  fs: { needs: ['devices'], takes: ['format'] },
  netfs: { needs: ['hosts', 'dir'], takes: ['format'] },
  logical: { needs: [], takes: ['name', 'devices', 'format'] },
  disk: { needs: ['devices'], takes: ['format'] },
  iscsi: { needs: ['hosts', 'devices'], takes: ['initiator', 'auth'] },
  'iscsi-direct': { needs: ['hosts', 'devices', 'initiator'], takes: ['auth'] },
  scsi: { needs: ['adapter'], takes: [] },
  mpath: { needs: [], takes: [] },
  rbd: { needs: ['hosts', 'name'], takes: ['auth'] },
  gluster: { needs: ['hosts', 'name'], takes: ['dir'] },
  zfs: { needs: [], takes: ['name', 'devices'] },
};

/** The types whose volumes are files in the directory at `path`. */
export const FILE_POOLS: readonly string[] = poolTypesWhere(({ volumes }) => volumes === 'file');
/** The types whose volumes QEMU reaches over the network. */
export const NETWORK_POOLS: readonly string[] = poolTypesWhere(({ volumes }) => volumes === 'network');

function check(pool: StoragePoolSpec): FieldProblem[] {
  const { type, source = {} } = pool;
  const { needs, takes } = POOL_SOURCES[type];
  const problems: FieldProblem[] = [];
  const report = (message: string, ...path: string[]) => problems.push({ path, message });
  for (const field of Object.keys(source) as SourceField[]) {
    if (![...needs, ...takes].includes(field)) report(`does not apply to a ${type} pool`, 'source', field);
  }
  // `xml` may say what is missing in a way of its own, such as a Fibre Channel adapter.
  for (const field of pool.xml === undefined ? needs : []) {
    if (source[field] === undefined) report(`a ${type} pool needs source.${field}`, 'type');
  }
  if (FILE_POOLS.includes(type) && pool.path === undefined) report(`a ${type} pool needs path`, 'type');
  for (const field of NETWORK_POOLS.includes(type) ? (['path', 'permissions'] as const) : []) {
    if (pool[field] !== undefined) report(`does not apply to a ${type} pool`, field);
  }
  if (type !== 'logical' && type !== 'zfs' && (source.devices?.length ?? 0) > 1)
    report(`a ${type} pool has only one`, 'source', 'devices');
  const unformattable = pool.formatDevices && whyUnformattable(pool);
  if (unformattable) report(unformattable, 'formatDevices');
  return problems;
}

function whyUnformattable({ type, source = {} }: StoragePoolSpec): string | undefined {
  if (!['fs', 'logical', 'disk', 'zfs'].includes(type)) return `does not apply to a ${type} pool`;
  if (!source.devices) return 'needs source.devices';
  return type === 'fs' && (source.format ?? 'auto') === 'auto'
    ? 'needs source.format, such as ext4'
    : undefined;
}

export const storagePoolSchema: KindSchema<typeof spec, 'StoragePool'> = {
  kind: 'StoragePool',
  description: 'A place on the host that holds volumes.',
  shortNames: ['vlpool'],
  columns: { State: '.status.state', Type: '.spec.type', Path: '.status.path' },
  referredToBy: ['pool'],
  spec,
  check,
};
