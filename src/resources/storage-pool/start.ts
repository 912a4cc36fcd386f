import { FILE_POOLS } from '../../api/kinds/storage-pool.js';
import { libvirtNameOf } from '../../api/manifest.js';
import type { FieldChange, Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { type Element, find } from '../../xml/tree.js';
import { readRecord, writeRecord } from '../shared/records/secret-records.js';
import { lacksZpool, type PoolRecord, readPool } from './observe.js';
import { isMounted, PERMISSIONS, setPermissions } from './permissions.js';
import type { PoolManifest } from './render.js';
import { lookUp } from './steps.js';

export function startStep(manifest: PoolManifest, desired: Element, hasRun: boolean): Step {
  const { type, formatDevices, source } = manifest.spec;
  const name = libvirtNameOf(manifest);
  const mayFormat = formatDevices === true && !hasRun;
  const fields: FieldChange[] = [{ field: 'state', from: 'Stopped', to: 'Running', effect: 'live' }];
  if (mayFormat)
    fields.push({ field: 'formatDevices', to: source?.devices?.join(' '), effect: 'destructive' });
  return {
    action: 'start',
    effect: mayFormat ? 'destructive' : 'live',
    cause: hasRun ? 'drift' : 'edit',
    fields,
    slow: type !== 'dir',
    async run({ driver }) {
      const ref = await lookUp(driver, name);
      if (type !== 'zfs') await startOrBuild(driver, ref, desired, mayFormat);
      else if (!(await startZfs(driver, ref, mayFormat))) return;
      const record = await readRecord<PoolRecord>(driver, manifest.kind, name);
      const started = record?.definition?.revision ?? 0;
      if (record && record.started !== started)
        await writeRecord(driver, { ...record, started } as PoolRecord);
      const live = isMounted(type) && (await readPool(driver, ref)).live;
      if (live) await setPermissions(driver, ref, live, desired);
    },
  };
}

/** A build resets the mode of a directory that is there, even of an export that is mounted on it, so it comes last. */
async function startOrBuild(
  { pools }: Driver,
  ref: ObjectRef,
  desired: Element,
  mayFormat: boolean,
): Promise<void> {
  const type = desired.attributes.type ?? '';
  const builds: Array<{ format: boolean }> = [];
  if (type === 'dir' && find(desired, PERMISSIONS)) await pools.build(ref);
  else if (FILE_POOLS.includes(type)) builds.push({ format: false });
  if (mayFormat) builds.push({ format: true });
  for (const options of builds) {
    try {
      return await pools.start(ref);
    } catch (error) {
      if (!(error instanceof LibvirtError)) throw error;
      // Someone else has just started it.
      if (await pools.isActive(ref)) return;
    }
    await pools.build(ref, options);
  }
  await pools.start(ref);
}

/** Whether the zpool is there. libvirt starts the pool either way, and it is left running so that plans can tell. */
async function startZfs(driver: Driver, ref: ObjectRef, mayFormat: boolean): Promise<boolean> {
  const { pools } = driver;
  const start = async (): Promise<boolean> => {
    // Only a new definition makes libvirt forget the size that it saw last.
    await pools.define(await pools.xml(ref, 'stored'));
    await pools.start(ref);
    return !lacksZpool(await readPool(driver, ref));
  };
  if (await pools.isActive(ref)) await pools.destroy(ref);
  if (await start()) return true;
  if (!mayFormat) return false;
  await pools.destroy(ref);
  // This backend takes no flag. It never forces `zpool create`, which refuses a device that is in use.
  await pools.build(ref);
  return start();
}
