import { idOf, type Manifest } from '../../api/manifest.js';
import type { InspectContext, ObserveContext, Plan, Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { serialize } from '../../xml/serialize.js';
import { read } from '../../xml/tree.js';
import { guestsOn } from '../host/networks/guests.js';
import { blockedByUsers } from '../host/networks/in-use.js';
import { hasOwnBridge, type NetworkRecord, parseNetwork, recordedNetworks } from '../host/networks/record.js';
import { inTurn } from '../host/networks/turns.js';
import { isOwnedBy } from '../shared/records/ownership.js';
import { withRecord } from '../shared/records/record.js';
import { retentionSteps } from '../shared/records/retention.js';

export async function planRetention(manifest: Manifest, { driver, owner }: InspectContext): Promise<Step[]> {
  const found = (await recordedNetworks(driver)).find(({ record }) => isOwnedBy(record, manifest, owner));
  if (!found) return [];
  const write = (to: Driver, record: NetworkRecord): Promise<void> => replaceRecord(to, found.ref, record);
  return retentionSteps(manifest, owner, { record: found.record, fallback: 'Delete', write });
}

export async function planRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const { driver, owner } = context;
  const ref = (await recordedNetworks(driver)).find(({ record }) => isOwnedBy(record, manifest, owner))?.ref;
  if (!ref) return { steps: [] };
  if (manifest.spec.deletionPolicy === 'Retain') return { steps: [releaseStep(ref)] };

  const { document } = parseNetwork(await driver.networks.xml(ref, 'live'));
  // A stopped domain counts too, since it could not start again without the network.
  const guests = await guestsOn(driver, document, ['live', 'stored']);
  const bridge = hasOwnBridge(document) ? read(document, 'bridge@name') : undefined;
  return (
    blockedByUsers({ field: 'network', name: ref.name, id: idOf(manifest), bridge }, guests, context) ?? {
      steps: [deleteStep(ref)],
    }
  );
}

function releaseStep(ref: ObjectRef): Step {
  return {
    action: 'release',
    effect: 'live',
    cause: 'edit',
    fields: [],
    removes: true,
    run: ({ driver }) => replaceRecord(driver, ref, undefined),
  };
}

function replaceRecord(driver: Driver, ref: ObjectRef, record: NetworkRecord | undefined): Promise<void> {
  return inTurn(driver, ref.name, async () => {
    const { document } = parseNetwork(await driver.networks.xml(ref, 'stored'));
    await driver.networks.define(serialize(record ? withRecord(document, record) : document));
  });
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
