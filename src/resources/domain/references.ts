import type { DiskSpec, InterfaceSpec } from '../../api/kinds/domain-devices.js';
import { keyOf, type ObjectId, referenceTo } from '../../api/manifest.js';
import { type ObserveContext, Stalled, Waiting } from '../../controller/contract.js';
import type { Driver, VolumeRef } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { read } from '../../xml/tree.js';
import type { ProvidedNetwork, ProvidedVolume } from '../shared/provided.js';
import type { DomainManifest } from './record.js';

/** A disk, with what its `volume` turned out to be. */
export interface ResolvedDisk extends DiskSpec {
  resolved?: ProvidedVolume | undefined;
}

export interface ResolvedInterface extends InterfaceSpec {
  /** The libvirt name of `network`. */
  resolved?: string | undefined;
}

export function referencesOf(manifest: DomainManifest): ObjectId[] {
  const { disks = [], interfaces = [] } = manifest.spec;
  return [
    ...disks.flatMap(({ volume }) => (volume ? [referenceTo('Volume', volume, manifest)] : [])),
    ...interfaces.flatMap(({ network }) => (network ? [referenceTo('Network', network, manifest)] : [])),
  ];
}

export function resolveDisks(manifest: DomainManifest, context: ObserveContext): Promise<ResolvedDisk[]> {
  return Promise.all(
    (manifest.spec.disks ?? []).map(async (disk) => {
      if (disk.volume === undefined) return disk;
      const id = referenceTo('Volume', disk.volume, manifest);
      const provided = context.dependency<ProvidedVolume>(id);
      return { ...disk, resolved: provided ?? (await hostVolume(context.driver, disk.volume, id)) };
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
    (manifest.spec.interfaces ?? []).map(async (entry) => {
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
    'DependencyMissing',
    `waiting for ${keyOf(id)}: it has no manifest, and the host has no ${what}`,
  );
}

async function hostVolume(driver: Driver, reference: string, id: ObjectId): Promise<ProvidedVolume> {
  const [ref, rival] = await volumesNamed(
    driver,
    reference.includes('/') ? id.namespace : undefined,
    id.name,
  );
  if (!ref) throw missing(id, `volume "${reference}" in a running pool`);
  if (rival) {
    const choices = `${ref.pool}/${id.name} or ${rival.pool}/${id.name}`;
    throw new Stalled('Ambiguous', `several pools have a volume "${id.name}"; write ${choices}`);
  }
  const volume = parse(await driver.volumes.xml(ref));
  const format = read(volume, 'target/format@type') ?? 'raw';
  const type = volume.attributes.type === 'block' ? 'block' : 'file';
  // On block devices, libvirt gives the type of the partition table as the format.
  const isRaw = format === 'iso' || (type === 'block' && format !== 'qcow2');
  return { type, path: read(volume, 'target/path') ?? ref.key, format: isRaw ? 'raw' : format };
}

async function volumesNamed(driver: Driver, pool: string | undefined, name: string): Promise<VolumeRef[]> {
  const pools = pool === undefined ? await driver.pools.list() : [await driver.pools.lookup(pool)];
  const found = await Promise.all(
    pools.map((ref) => ref && unless(driver.volumes.lookup(ref, name), ErrorCode.operationInvalid)),
  );
  return found.filter((ref) => ref !== undefined);
}
