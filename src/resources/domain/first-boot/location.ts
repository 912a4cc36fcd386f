/** Where a seed is kept. Its path never changes with its content, so saved guests and snapshots still find it. */
import { FILE_POOLS } from '../../../api/kinds/storage-pool.js';
import type { VolumeSpec } from '../../../api/kinds/volume.js';
import { type Manifest, type ObjectId, referenceTo } from '../../../api/manifest.js';
import { DEPENDENCY_MISSING, type ObserveContext, Stalled, Waiting } from '../../../controller/contract.js';
import { parse } from '../../../xml/parse.js';
import { read } from '../../../xml/tree.js';
import { InvalidField } from '../../shared/fragment.js';
import type { ProvidedPool } from '../../shared/provided.js';
import type { HostDomain } from '../lookup.js';
import { wantedSource } from '../parts/disk-source.js';
import type { DomainManifest } from '../record.js';
import { type ResolvedDisk, resolveDisks } from '../references.js';
import { uuidOf } from '../render.js';

export type SeedField = 'cloudInit' | 'ignition';

export interface SeedLocation {
  /** In libvirt. */
  pool: string;
  name: string;
  path: string;
}

/** What the Domain's record keeps: the seed in use, and earlier ones that are still to be deleted. */
export interface SeedMemo {
  current?: SeedLocation | undefined;
  former: SeedLocation[];
}

const DEFAULT_POOL = 'default';
const SUFFIXES = { cloudInit: 'cidata.iso', ignition: 'ignition.json' };

export const isSeedName = (volume: string): boolean =>
  Object.values(SUFFIXES).includes(/^[0-9a-f-]{36}-(.*)$/.exec(volume)?.[1] ?? '');

const holdsFiles = (pool: ProvidedPool | undefined): pool is ProvidedPool & { path: string } =>
  pool?.path !== undefined && FILE_POOLS.includes(pool.type);

/** The pool of a Volume is a dependency by way of that Volume. */
export function poolDependencies(manifest: DomainManifest, field: SeedField): ObjectId[] {
  const { [field]: seed, disks = [] } = manifest.spec;
  if (!seed || (seed.pool === undefined && disks.some(({ volume }) => volume))) return [];
  return [referenceTo('StoragePool', seed.pool ?? DEFAULT_POOL, manifest)];
}

async function hostPool(
  { driver }: ObserveContext,
  name: string | undefined,
): Promise<ProvidedPool | undefined> {
  const ref = name === undefined ? undefined : await driver.pools.lookup(name);
  const pool = ref && parse(await driver.pools.xml(ref, 'live'));
  return pool && { libvirtName: ref.name, type: pool.attributes.type ?? '', path: read(pool, 'target/path') };
}

async function poolNamed(
  reference: string,
  from: Manifest,
  context: ObserveContext,
): Promise<ProvidedPool | undefined> {
  return (
    context.dependency<ProvidedPool>(referenceTo('StoragePool', reference, from)) ??
    hostPool(context, reference)
  );
}

async function poolOfDisk(
  disk: ResolvedDisk,
  manifest: DomainManifest,
  context: ObserveContext,
): Promise<ProvidedPool | undefined> {
  const volume = disk.volume && context.manifestOf(referenceTo('Volume', disk.volume, manifest));
  if (volume) return poolNamed((volume.spec as VolumeSpec).pool, volume, context);
  const path = wantedSource(disk);
  return path === undefined
    ? undefined
    : hostPool(context, (await context.driver.volumes.lookupByPath(path))?.pool);
}

async function defaultPool(
  manifest: DomainManifest,
  field: SeedField,
  context: ObserveContext,
): Promise<ProvidedPool> {
  for (const disk of await resolveDisks(manifest, context)) {
    // Installation media are often in a library that cannot be written to.
    const pool = disk.device === 'cdrom' ? undefined : await poolOfDisk(disk, manifest, context);
    if (holdsFiles(pool)) return pool;
  }
  const pool = await poolNamed(DEFAULT_POOL, manifest, context);
  if (holdsFiles(pool)) return pool;
  throw new Stalled(
    'NoSeedPool',
    `${field} is kept in a pool of files, but no disk is in one and none is called "${DEFAULT_POOL}". Name a StoragePool in ${field}.pool`,
  );
}

/** For a manifest that has the field. */
export async function locateSeed(
  manifest: DomainManifest,
  field: SeedField,
  domain: HostDomain | undefined,
  context: ObserveContext,
): Promise<SeedLocation> {
  if (context.host.hypervisor === 'LXC') {
    throw new Stalled('Unsupported', `${field} needs a virtual machine, and this host runs containers`);
  }
  const named = manifest.spec[field]?.pool;
  const chosen = (domain?.record?.extensions[field] as SeedMemo | undefined)?.current;
  if (named === undefined && chosen) return chosen;
  const pool = await (named === undefined
    ? defaultPool(manifest, field, context)
    : poolNamed(named, manifest, context));
  if (!pool)
    throw new Waiting(
      DEPENDENCY_MISSING,
      `waiting for StoragePool/${named}: it has no manifest and is not on the host`,
    );
  if (!holdsFiles(pool))
    throw new InvalidField([field, 'pool'], `must be a pool of files, not of type ${pool.type}`);
  // No volume that someone else made can have the domain's UUID in its name.
  const name = `${domain?.ref.uuid ?? uuidOf(manifest, context.owner)}-${SUFFIXES[field]}`;
  return { pool: pool.libvirtName, name, path: `${pool.path.replace(/\/+$/, '')}/${name}` };
}
