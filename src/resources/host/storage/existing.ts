import { abilitiesOf } from '../../../api/kinds/pool-types.js';
import type { VolumeSpec } from '../../../api/kinds/volume.js';
import { type Manifest, referenceTo } from '../../../api/manifest.js';
import { DEPENDENCY_MISSING, type ObserveContext, Waiting } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import type { ProvidedPool, ProvidedVolume } from '../../shared/provided.js';
import { readRecord } from '../../shared/records/secret-records.js';
import { formatInUse, RECENT, readDomainUses } from './uses.js';
import type { VolumeRecord } from './volume-record.js';
import {
  capacityOf,
  driverFormat,
  type HostVolume,
  lookUpVolume,
  pathIn,
  refreshPool,
  runningPool,
} from './volumes.js';

/** How a domain will reach a volume that cannot be looked at yet. */
export function accessIn(
  { type, libvirtName, definition }: ProvidedPool,
  name: string,
): Pick<ProvidedVolume, 'type' | 'remote'> {
  const { volumes } = abilitiesOf(type);
  return {
    type: volumes === 'file' ? 'file' : 'block',
    ...(volumes === 'network' && { remote: { pool: libvirtName, name, poolDefinition: definition } }),
  };
}

export function provideVolume(volume: HostVolume, format: string, secretUuid?: string): ProvidedVolume {
  return {
    type: volume.type === 'file' ? 'file' : 'block',
    ...(volume.type === 'network' && { remote: { pool: volume.ref.pool, name: volume.ref.name } }),
    path: volume.path,
    format: driverFormat(format),
    capacity: capacityOf(volume, format, secretUuid !== undefined),
    ...(secretUuid && { secretUuid }),
  };
}

/** A volume that has no manifest. Throws `Waiting` unless it is there and whole. */
export async function existingVolume(
  driver: Driver,
  poolName: string,
  name: string,
): Promise<ProvidedVolume> {
  const subject = `${poolName}/${name}`;
  const pool = await runningPool(driver, poolName);
  let volume = await lookUpVolume(driver, pool, name);
  if (!volume) {
    await refreshPool(driver, pool);
    volume = await lookUpVolume(driver, pool, name);
  }
  if (!volume)
    throw new Waiting(
      DEPENDENCY_MISSING,
      `Volume/${name} has no manifest and is not in the pool "${poolName}"`,
    );
  const state = (await readRecord<VolumeRecord>(driver, 'Volume', subject))?.volume;
  if (state && state.phase !== 'whole' && state.origin.source !== undefined)
    throw new Waiting('VolumeNotFilled', `the volume "${subject}" has not been filled yet`);
  if (state?.phase === 'whole') return provideVolume(volume, state.format, state.secretUuid);
  const looksRaw = driverFormat(volume.probedFormat) === 'raw';
  const format = formatInUse(volume, looksRaw ? [] : await readDomainUses(driver, RECENT));
  return provideVolume(volume, format, volume.secretUuid);
}

/** What `backing` or `source.volume` names: a Volume, else `pool/name`, else a volume of `pool`. */
export async function referencedVolume(
  reference: string,
  from: Manifest,
  pool: string,
  context: ObserveContext,
): Promise<ProvidedVolume> {
  const id = referenceTo('Volume', reference, from);
  return (
    context.dependency<ProvidedVolume>(id) ??
    existingVolume(context.driver, reference.includes('/') ? id.namespace : pool, id.name)
  );
}

/**
 * For a dry run whose pool is yet to start. What is named in it is taken on trust if the pool has no manifest.
 * A volume group or Ceph pool is older than its manifest, so there `pool/name` is too.
 */
export function assumedVolume(
  reference: string,
  from: Manifest<VolumeSpec>,
  pool: ProvidedPool,
  context: ObserveContext,
): ProvidedVolume | undefined {
  const id = referenceTo('Volume', reference, from);
  const access = accessIn(pool, id.name);
  const isInPool = reference === `${pool.libvirtName}/${id.name}`;
  const hasManifest = context.manifestOf(referenceTo('StoragePool', from.spec.pool, from)) !== undefined;
  const isTrusted = hasManifest ? isInPool && access.type !== 'file' : isInPool || !reference.includes('/');
  if (!isTrusted || context.dependency(id)) return undefined;
  return { ...access, path: pathIn(pool, id.name), format: access.type === 'file' ? 'qcow2' : 'raw' };
}
