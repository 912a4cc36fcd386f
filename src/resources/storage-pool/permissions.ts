/**
 * The permissions of a pool that is mounted. libvirt sets them on the mount point, where the mount hides them,
 * and then reports those of the filesystem's root.
 */
import type { Obstacle, Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { flatten } from '../../xml/flatten.js';
import { serialize } from '../../xml/serialize.js';
import { clone, type Element, element, find, read, write } from '../../xml/tree.js';
import { refreshPool } from '../host/storage/volumes.js';
import { describeChanges } from '../shared/definition/describe.js';
import { derivedUuid } from '../shared/records/ownership.js';
import type { OwnerRecord } from '../shared/records/record.js';
import { readRecord, writeRecord } from '../shared/records/secret-records.js';
import { labelPoolPath } from './render.js';

export const PERMISSIONS = 'target/permissions';
const PATHS = ['mode', 'owner', 'group'].map((name) => `${PERMISSIONS}/${name}`);

export interface Refusal {
  /** Why the filesystem did not take the manifest's permissions, for as long as it has others. */
  permissionsRefused?: string | undefined;
}

export function refusalOf({ permissionsRefused }: Refusal): Obstacle | undefined {
  const message = `permissions cannot be set: ${permissionsRefused}. Set them on the server, as an export with root_squash needs, or take them out of the manifest`;
  return permissionsRefused === undefined ? undefined : { reason: 'PermissionsRefused', message };
}

export const isMounted = (type: string | undefined): boolean => type === 'fs' || type === 'netfs';

/** A mounted pool's stored definition, without what libvirt wrote over the manifest's permissions. */
export function withWantedPermissions(stored: Element, desired: Element): Element {
  const result = clone(stored);
  for (const { name, text } of find(desired, PERMISSIONS)?.children ?? [])
    write(result, `${PERMISSIONS}/${name}`, text);
  return result;
}

function differingPaths(live: Element, desired: Element): string[] {
  // -1 is libvirt's way to name no owner or group.
  return PATHS.filter((path) => ![undefined, '-1', read(live, path)].includes(read(desired, path)));
}

export const hasOtherPermissions = (live: Element, desired: Element): boolean =>
  differingPaths(live, desired).length > 0;

const standInUuid = (pool: ObjectRef): string => derivedUuid('permissions', pool.uuid);

/** What a run that was killed in `setPermissions` left behind. */
export const findStandIn = (driver: Driver, pool: ObjectRef): Promise<ObjectRef | undefined> =>
  driver.pools.lookupByUuid(standInUuid(pool));

/** A running pool cannot be built, so a `dir` pool on the same directory is, and is undefined again. */
export async function setPermissions(
  driver: Driver,
  pool: ObjectRef,
  live: Element,
  desired: Element,
): Promise<void> {
  const paths = differingPaths(live, desired);
  if (paths.length === 0) return;
  const [uuid, directory] = [standInUuid(pool), read(live, 'target/path')];
  const definition = element('pool', { type: 'dir' }, [
    element('name', {}, `virtloop-${uuid}`),
    element('uuid', {}, uuid),
  ]);
  // No two pools may spell their path alike.
  write(definition, 'target/path', `${directory}/.`);
  for (const path of paths) write(definition, path, read(desired, path));
  const standIn = await driver.pools.define(serialize(definition));
  try {
    await driver.pools.build(standIn);
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
    // Not thrown, since the pool's volumes are of use all the same.
    const record = await readRecord<OwnerRecord & Refusal>(driver, 'StoragePool', pool.name);
    if (record && record.permissionsRefused !== error.message)
      await writeRecord(driver, { ...record, permissionsRefused: error.message } as OwnerRecord);
  } finally {
    await driver.pools.undefine(standIn);
    await refreshPool(driver, pool);
  }
}

export function permissionSteps(
  pool: ObjectRef,
  live: Element,
  desired: Element,
  cause: Step['cause'],
): Step[] {
  const paths = differingPaths(live, desired);
  const fields = describeChanges(paths, flatten(live), flatten(desired), labelPoolPath, () => 'live');
  const run: Step['run'] = ({ driver }) => setPermissions(driver, pool, live, desired);
  return paths.length > 0 ? [{ action: 'update', effect: 'live', cause, fields, slow: true, run }] : [];
}

export function dropStandInStep(standIn: ObjectRef): Step {
  return {
    action: 'update',
    effect: 'live',
    cause: 'drift',
    fields: [{ field: `pool "${standIn.name}"`, from: 'left by an interrupted run', effect: 'live' }],
    run: ({ driver }) => driver.pools.undefine(standIn),
  };
}
