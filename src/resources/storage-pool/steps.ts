import { FILE_POOLS } from '../../api/kinds/storage-pool.js';
import { libvirtNameOf } from '../../api/manifest.js';
import { type FieldChange, type Step, Waiting } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { flatten } from '../../xml/flatten.js';
import { serialize } from '../../xml/serialize.js';
import type { Element } from '../../xml/tree.js';
import { afterReadBack, type DefinitionPlan } from '../shared/definition.js';
import { describeChanges } from '../shared/describe.js';
import { dropRecord, readRecord, writeRecord } from '../shared/secret-records.js';
import { type PoolRecord, poolDefinition } from './observe.js';
import { labelPoolPath, type PoolManifest } from './render.js';

async function lookUp(driver: Driver, name: string): Promise<ObjectRef> {
  const ref = await driver.pools.lookup(name);
  if (!ref) throw new Waiting('PoolMissing', `the pool "${name}" was undefined meanwhile`);
  return ref;
}

export async function definePool(
  driver: Driver,
  record: PoolRecord,
  desired: Element,
  definition: DefinitionPlan,
): Promise<void> {
  const ref = await driver.pools.define(serialize(definition.next));
  const readBack = poolDefinition(await driver.pools.xml(ref, 'stored'));
  const updated: PoolRecord = { ...record, definition: afterReadBack(definition.state, desired, readBack) };
  await writeRecord(driver, updated);
}

/** The record goes first, and names the UUID by which the pool is known as ours after a crash. */
export function createStep(
  record: PoolRecord,
  desired: Element,
  cause: Step['cause'],
  define: (driver: Driver) => Promise<void>,
  power: readonly Step[],
): Step {
  const named = flatten(desired);
  const formatting = power.flatMap(({ fields }) => fields).filter(({ effect }) => effect === 'destructive');
  return {
    action: 'create',
    effect: formatting.length > 0 ? 'destructive' : 'live',
    cause,
    fields: [
      ...describeChanges([...named.keys()], new Map(), named, labelPoolPath, () => 'live'),
      ...formatting,
    ],
    slow: power.some(({ slow }) => slow),
    async run(context) {
      const { driver } = context;
      await writeRecord(driver, record);
      await define(driver).catch(async (error: unknown) => {
        // A pool that has run keeps its record, so that its devices are never formatted again.
        if (
          error instanceof LibvirtError &&
          record.started === undefined &&
          !(await driver.pools.lookup(record.subject))
        )
          await dropRecord(driver, record);
        throw error;
      });
      for (const step of power) await step.run(context);
    },
  };
}

export function autostartStep(name: string, from: boolean | undefined, to: boolean): Step {
  return {
    action: 'update',
    effect: 'live',
    cause: 'edit',
    fields: [{ field: 'autostart', from: from?.toString(), to: String(to), effect: 'live' }],
    run: async ({ driver }) => driver.pools.setAutostart(await lookUp(driver, name), to),
  };
}

export function startStep(manifest: PoolManifest, hasRun: boolean): Step {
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
      if (FILE_POOLS.includes(type)) await driver.pools.build(ref);
      // Devices that already hold this pool start as they are.
      await driver.pools.start(ref).catch(async (error: unknown) => {
        if (!mayFormat || !(error instanceof LibvirtError)) throw error;
        await driver.pools.build(ref, { format: true });
        await driver.pools.start(ref);
      });
      const record = await readRecord<PoolRecord>(driver, manifest.kind, name);
      const started = record?.definition?.revision ?? 0;
      if (record && record.started !== started)
        await writeRecord(driver, { ...record, started } as PoolRecord);
    },
  };
}

export function stopStep(ref: ObjectRef): Step {
  return {
    action: 'stop',
    effect: 'live',
    cause: 'edit',
    fields: [{ field: 'state', from: 'Running', to: 'Stopped', effect: 'live' }],
    removes: true,
    run: ({ driver }) => driver.pools.destroy(ref),
  };
}
