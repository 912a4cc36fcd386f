import type { Manifest } from '../../api/manifest.js';
import type { ObserveContext, Plan, Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { serialize } from '../../xml/serialize.js';
import { isOwnedBy } from '../shared/ownership.js';
import { guestsOn, nameGuests } from './guests.js';
import { IN_USE_RECHECK_MS } from './plan.js';
import { parseNetwork, recordedNetworks } from './record.js';
import { inTurn } from './turns.js';

export async function planRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const { driver, owner } = context;
  const ref = (await recordedNetworks(driver)).find(({ record }) => isOwnedBy(record, manifest, owner))?.ref;
  if (!ref) return { steps: [] };
  if (manifest.spec.deletionPolicy === 'Retain') return { steps: [releaseStep(ref)] };

  const guests = await everyGuest(driver, ref);
  const staying = guests.filter((guest) => !context.isLeaving('Domain', guest));
  if (staying.length > 0) {
    const message = `it stays while these domains use it: ${nameGuests(staying)}. Take them off it, or set deletionPolicy: Retain`;
    return { steps: [], stalled: { reason: 'InUse', message }, recheckIn: IN_USE_RECHECK_MS };
  }
  if (guests.length > 0 && !context.dryRun) {
    const message = `waiting for these domains to be deleted: ${nameGuests(guests)}`;
    return { steps: [], waiting: { reason: 'InUse', message }, recheckIn: 1000 };
  }
  return { steps: [deleteStep(ref)] };
}

/** A stopped domain counts too, since it could not start again without the network. */
async function everyGuest(driver: Driver, ref: ObjectRef): Promise<string[]> {
  const { document } = parseNetwork(await driver.networks.xml(ref, 'live'));
  const found = await Promise.all([guestsOn(driver, document, 'live'), guestsOn(driver, document, 'stored')]);
  return [...new Set(found.flat())];
}

function releaseStep(ref: ObjectRef): Step {
  return {
    action: 'release',
    effect: 'live',
    cause: 'edit',
    fields: [],
    removes: true,
    run: ({ driver }) =>
      inTurn(driver, ref.name, async () => {
        const { document } = parseNetwork(await driver.networks.xml(ref, 'stored'));
        await driver.networks.define(serialize(document));
      }),
  };
}

function deleteStep(ref: ObjectRef): Step {
  return {
    action: 'delete',
    effect: 'destructive',
    cause: 'edit',
    fields: [],
    removes: true,
    // Stopped first, so that the record is the last thing to go.
    run: async ({ driver: { networks } }) => {
      const persistent = await networks.isPersistent(ref);
      if (await networks.isActive(ref)) await networks.destroy(ref);
      if (persistent) await networks.undefine(ref);
    },
  };
}
