import type { DiskSpec, InterfaceSpec } from '../../api/kinds/domain/devices.js';
import { keyOf, type ObjectId, referenceTo } from '../../api/manifest.js';
import { DEPENDENCY_MISSING, type ObserveContext, Stalled, Waiting } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import type { DomainManifest } from '../host/domains/record.js';
import { existingVolume } from '../host/storage/existing.js';
import { resolveFilter } from '../network-filter/public.js';
import type { ProvidedNetwork, ProvidedVolume } from '../shared/provided.js';
import { secretDependencies } from '../shared/secret-reference.js';
import { type VolumeNames, volumeNamesOf } from './disks/pooled-disks.js';
import { remoteImageOf, withSecretUuid } from './disks/remote-disks.js';

/** A disk, with what its `volume` turned out to be. */
export interface ResolvedDisk extends DiskSpec {
  resolved?: ProvidedVolume | undefined;
  /** Its names in libvirt, which only a domain that has a `<disk type="volume">` needs. */
  names?: () => VolumeNames;
}

export interface ResolvedInterface extends InterfaceSpec {
  /** The libvirt name of `network`. */
  resolved?: string | undefined;
  /** The libvirt name of `filter`. */
  resolvedFilter?: string | undefined;
}

export function referencesOf(manifest: DomainManifest): ObjectId[] {
  const { disks = [], interfaces = [] } = manifest.spec;
  return [
    ...disks.flatMap(({ volume }) => (volume ? [referenceTo('Volume', volume, manifest)] : [])),
    ...disks.flatMap(({ network }) => secretDependencies(network?.auth?.secret, manifest)),
    ...interfaces.flatMap(({ network }) => (network ? [referenceTo('Network', network, manifest)] : [])),
    ...interfaces.flatMap(({ filter }) => (filter ? [referenceTo('NetworkFilter', filter, manifest)] : [])),
  ];
}

export function resolveDisks(manifest: DomainManifest, context: ObserveContext): Promise<ResolvedDisk[]> {
  return Promise.all(
    (manifest.spec.disks ?? []).map(async (disk) => {
      if (disk.volume === undefined) return withSecretUuid(disk, manifest, context);
      const id = referenceTo('Volume', disk.volume, manifest);
      const provided = context.dependency<ProvidedVolume>(id);
      const resolved = provided ?? (await hostVolume(context.driver, disk.volume, id));
      const names = (): VolumeNames => volumeNamesOf(disk.volume as string, manifest, context);
      const network = await remoteImageOf(context.driver, resolved);
      return network ? { ...disk, names, network, format: resolved.format } : { ...disk, names, resolved };
    }),
  );
}

/** A network with no manifest is looked for on the host, unless `isSettled` says that nothing hangs on it. */
export function resolveInterfaces(
  manifest: DomainManifest,
  context: ObserveContext,
  isSettled: (network: string) => boolean,
): Promise<ResolvedInterface[]> {
  return Promise.all(
    (manifest.spec.interfaces ?? []).map(async (named) => {
      const resolvedFilter = named.filter && (await resolveFilter(named.filter, manifest, context));
      const entry = { ...named, resolvedFilter };
      if (entry.network === undefined) return entry;
      const id = referenceTo('Network', entry.network, manifest);
      const provided = context.dependency<ProvidedNetwork>(id);
      if (!provided && !isSettled(entry.network) && !(await context.driver.networks.lookup(entry.network))) {
        throw missing(id, `network "${entry.network}"`);
      }
      return { ...entry, resolved: provided?.libvirtName ?? entry.network };
    }),
  );
}

function missing(id: ObjectId, what: string): Waiting {
  return new Waiting(
    DEPENDENCY_MISSING,
    `waiting for ${keyOf(id)}: it has no manifest, and the host has no ${what}`,
  );
}

/** `pool/name`, or a name that only one running pool has. */
async function hostVolume(driver: Driver, reference: string, id: ObjectId): Promise<ProvidedVolume> {
  if (reference.includes('/')) return existingVolume(driver, id.namespace, id.name);
  const found = await Promise.all(
    (await driver.pools.list()).map((pool) =>
      unless(driver.volumes.lookup(pool, id.name), ErrorCode.operationInvalid),
    ),
  );
  const [ref, rival] = found.filter((volume) => volume !== undefined);
  if (!ref)
    throw missing(
      id,
      `volume "${reference}" in a running pool. For one in a stopped pool, write POOL/${id.name}`,
    );
  if (rival) {
    const choices = `${ref.pool}/${id.name} or ${rival.pool}/${id.name}`;
    throw new Stalled('Ambiguous', `several pools have a volume "${id.name}"; write ${choices}`);
  }
  return existingVolume(driver, ref.pool, id.name);
}

export function wantedSource({ resolved, path }: ResolvedDisk): string | undefined {
  return resolved?.path ?? path;
}
