/** What libvirt can do with the volumes of each type of pool. Plans, steps and the docs all read it here. */

export interface PoolAbilities {
  /** How a guest reaches a volume. Only files have formats other than raw, overlays and snapshots. */
  volumes: 'file' | 'block' | 'network';
  create: boolean;
  delete: boolean;
  /** Its bytes can be uploaded and downloaded, which is how a volume is filled and copied. */
  stream: boolean;
  /** The storage clones a volume by itself, within one pool. The clone rests on its original. */
  cloneWithin: boolean;
  encrypt: boolean;
  resize: boolean;
  /** It can hold a cloud-init seed: a small volume whose name virtloop chooses. Ignition's must be a file. */
  seed: boolean;
  /** libvirt lists a volume with the size that it had at the last refresh of the pool. */
  cachesSizes: boolean;
  /** A volume's key is an id from the storage, which no later volume of that name has. */
  uniqueKeys: boolean;
  /** What does the job where libvirt cannot. */
  tools: { create?: string; resize?: string; snapshot?: string };
}

const NOTHING = {
  create: false,
  delete: false,
  stream: false,
  cloneWithin: false,
  encrypt: false,
  resize: false,
  seed: false,
  cachesSizes: false,
  uniqueKeys: false,
};
const MANAGED = { ...NOTHING, create: true, delete: true };
const FILES: PoolAbilities = {
  ...MANAGED,
  volumes: 'file',
  stream: true,
  encrypt: true,
  resize: true,
  seed: true,
  tools: {},
};
const DEVICES = { ...MANAGED, volumes: 'block', stream: true, cachesSizes: true } as const;
const SERVER = "the storage server's own tools";
const LUNS: PoolAbilities = {
  ...NOTHING,
  volumes: 'block',
  stream: true,
  cachesSizes: true,
  uniqueKeys: true,
  tools: { create: SERVER, resize: SERVER },
};

export const POOL_TYPES = {
  dir: FILES,
  fs: FILES,
  netfs: FILES,
  logical: {
    ...DEVICES,
    encrypt: true,
    seed: true,
    uniqueKeys: true,
    tools: { resize: 'lvextend' },
  },
  disk: { ...DEVICES, encrypt: true, tools: { resize: 'parted' } },
  zfs: { ...DEVICES, seed: true, tools: { resize: 'zfs set volsize', snapshot: 'zfs snapshot' } },
  rbd: {
    ...MANAGED,
    volumes: 'network',
    cloneWithin: true,
    resize: true,
    tools: { snapshot: 'rbd snap create' },
  },
  gluster: {
    ...NOTHING,
    volumes: 'network',
    delete: true,
    cachesSizes: true,
    tools: { create: 'qemu-img create', resize: 'qemu-img resize' },
  },
  iscsi: LUNS,
  'iscsi-direct': { ...LUNS, volumes: 'network', stream: false },
  scsi: LUNS,
  mpath: LUNS,
} satisfies Record<string, PoolAbilities>;

/** A pool with no manifest may be of a type that manifests do not have. Only what it lists can be used. */
export function abilitiesOf(type: string): PoolAbilities {
  if (Object.hasOwn(POOL_TYPES, type)) return POOL_TYPES[type as keyof typeof POOL_TYPES];
  return { ...LUNS, stream: false, uniqueKeys: false };
}

export function poolTypesWhere(holds: (abilities: PoolAbilities) => boolean): string[] {
  return Object.keys(POOL_TYPES).filter((type) => holds(abilitiesOf(type)));
}
