/** Where a seed is kept. Its path never changes with its content, so saved guests and snapshots still find it. */
import { abilitiesOf, type PoolAbilities, poolTypesWhere } from '../../../api/kinds/pool-types.js';
import type { VolumeSpec } from '../../../api/kinds/volume.js';
import { type Manifest, type ObjectId, referenceTo } from '../../../api/manifest.js';
import { DEPENDENCY_MISSING, type ObserveContext, Stalled, Waiting } from '../../../controller/contract.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { uuidOf } from '../../host/domains/record.js';
import { describePool, pathIn } from '../../host/storage/volumes.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import type { ProvidedPool } from '../../shared/provided.js';
import { type ResolvedDisk, resolveDisks, wantedSource } from '../references.js';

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

/** QEMU takes all of Ignition's file for the config, while a CD-ROM may be longer than its image. */
const canHold = (field: SeedField, { seed, volumes }: PoolAbilities): boolean =>
  seed && (field === 'cloudInit' || volumes === 'file');

const typesFor = (field: SeedField): string => poolTypesWhere((can) => canHold(field, can)).join(', ');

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
  return ref && describePool(driver, ref);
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
  const others: ProvidedPool[] = [];
  for (const disk of await resolveDisks(manifest, context)) {
    // Installation media are often in a library that cannot be written to.
    const pool = disk.device === 'cdrom' ? undefined : await poolOfDisk(disk, manifest, context);
    if (pool && abilitiesOf(pool.type).volumes === 'file') return pool;
    if (pool) others.push(pool);
  }
  const fallback = await poolNamed(DEFAULT_POOL, manifest, context);
  const pools = fallback ? [fallback, ...others] : others;
  const pool = pools.find(({ type }) => canHold(field, abilitiesOf(type)));
  if (pool) return pool;
  throw new Stalled(
    'NoSeedPool',
    `${field} is kept in a pool of the type ${typesFor(field)}, but no disk is in one and none is called "${DEFAULT_POOL}". Name a StoragePool in ${field}.pool`,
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
  if (!canHold(field, abilitiesOf(pool.type)))
    throw new InvalidField(
      [field, 'pool'],
      `a pool of the type ${pool.type} cannot hold the seed. Name one of the type ${typesFor(field)}`,
    );
  // No volume that someone else made can have the domain's UUID in its name.
  const name = `${domain?.ref.uuid ?? uuidOf(manifest, context.owner)}-${SUFFIXES[field]}`;
  return { pool: pool.libvirtName, name, path: pathIn(pool, name) };
}
