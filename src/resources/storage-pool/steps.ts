import { type Step, Waiting } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { flatten } from '../../xml/flatten.js';
import { serialize } from '../../xml/serialize.js';
import type { Element } from '../../xml/tree.js';
import { afterReadBack, type DefinitionPlan } from '../shared/definition/definition.js';
import { describeChanges } from '../shared/definition/describe.js';
import { dropRecord, writeRecord } from '../shared/records/secret-records.js';
import { type PoolRecord, poolDefinition } from './observe.js';
import { labelPoolPath } from './render.js';

export async function lookUp(driver: Driver, name: string): Promise<ObjectRef> {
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
