import { idOf, keyOf, libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { ObserveContext, Plan, Step } from '../../controller/contract.js';
import { read } from '../../xml/tree.js';
import type { Blocker } from '../host/in-use.js';
import { blockedBy, domainBlocker } from '../host/storage/blockers.js';
import { readDomainUses, readOverlays } from '../host/storage/uses.js';
import { placeOf } from '../host/storage/volume-record.js';
import { releaseStep } from '../shared/records/record-steps.js';
import { dropRecord, findRecord, listRecords } from '../shared/records/secret-records.js';
import { type HostPool, type PoolRecord, readPool } from './observe.js';
import { dropStandInStep, findStandIn, isMounted } from './permissions.js';
import { otherLogicalVolumes } from './volume-group.js';

export async function planPoolRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const { driver, owner } = context;
  const record = await findRecord<PoolRecord>(driver, owner, idOf(manifest), libvirtNameOf(manifest));
  if (!record) return { steps: [] };
  const ref = await driver.pools.lookup(record.subject);
  if (manifest.spec.deletionPolicy === 'Retain' || ref?.uuid !== record.uuid)
    return { steps: [releaseStep(record)] };
  const pool = await readPool(driver, ref);
  const standIn = isMounted(pool.stored.attributes.type) ? await findStandIn(driver, ref) : undefined;
  const remaining = await otherLogicalVolumes(driver, pool, (name) => context.isLeaving('Volume', name));
  // A pool that goes on running takes nothing from the guests that use it.
  const blockers = [...(remaining ? [] : await usersOf(pool, context)), ...(await volumesIn(pool, context))];
  const last = remaining ? leaveRunningStep(record, remaining) : deleteStep(pool, record);
  return blockedBy(blockers, context) ?? { steps: [...(standIn ? [dropStandInStep(standIn)] : []), last] };
}

function leaveRunningStep(record: PoolRecord, remaining: string): Step {
  const step = releaseStep(record);
  const to = `left running, since stopping it would deactivate ${remaining}`;
  return { ...step, fields: [...step.fields, { field: 'state', from: 'Running', to, effect: 'live' }] };
}

async function usersOf({ ref, stored }: HostPool, context: ObserveContext): Promise<Blocker[]> {
  const { driver, isLeaving } = context;
  const directory = read(stored, 'target/path');
  const [uses, { overlays }] = await Promise.all([readDomainUses(driver), readOverlays(driver)]);
  // Device pools share directories such as /dev, so only their own volumes count.
  const paths = (await driver.pools.isActive(ref))
    ? (await driver.volumes.list(ref)).map(({ key }) => key)
    : [];
  const holds = (path: string | undefined): boolean =>
    path !== undefined &&
    (paths.includes(path) || (directory !== '/dev' && path.slice(0, path.lastIndexOf('/')) === directory));

  const blockers = uses
    .filter((use) => use.pool === ref.name || holds(use.path))
    .map((use) => domainBlocker(use, undefined, context));
  for (const { volume, backing } of overlays) {
    const what = `the overlay "${volume.pool}/${volume.name}"`;
    if (volume.pool !== ref.name && holds(backing))
      blockers.push({
        what,
        leaving: isLeaving('Volume', volume.name) || isLeaving('StoragePool', volume.pool),
      });
    // Once this pool is gone, nothing would show that the base is still needed.
    const base = volume.pool === ref.name && !holds(backing) && (await driver.volumes.lookupByPath(backing));
    if (base && isLeaving('Volume', base.name)) blockers.push({ what, leaving: true });
  }
  return blockers;
}

async function volumesIn({ ref }: HostPool, context: ObserveContext): Promise<Blocker[]> {
  const { driver, isLeaving } = context;
  const blockers: Blocker[] = [];
  for (const { subject, id, owner } of await listRecords(driver, 'Volume')) {
    const { pool, name } = placeOf({ subject });
    if (pool !== ref.name) continue;
    const leaving = owner === context.owner && isLeaving('Volume', name);
    // One of ours that is only being given up needs no pool.
    const manifest = context.manifestOf(id);
    const isWanted = manifest !== undefined && context.manifestsOf('Volume').includes(manifest);
    if (leaving || owner !== context.owner || isWanted) blockers.push({ what: keyOf(id), leaving });
  }
  return blockers;
}

/** Undefines the pool. Its directory, devices and files stay. */
function deleteStep({ ref, live, persistent }: HostPool, record: PoolRecord): Step {
  return {
    action: 'delete',
    effect: 'destructive',
    cause: 'edit',
    fields: [],
    removes: true,
    async run({ driver }) {
      if (live) await driver.pools.destroy(ref);
      if (persistent) await driver.pools.undefine(ref);
      await dropRecord(driver, record);
    },
  };
}
