import { abilitiesOf } from '../../api/kinds/pool-types.js';
import { idOf, libvirtNameOf, type Manifest } from '../../api/manifest.js';
import {
  type FieldChange,
  type ObserveContext,
  type Plan,
  Stalled,
  type Step,
} from '../../controller/contract.js';
import { afterDiskDeleted, describeLastDisk } from '../domain/public.js';
import type { Blocker } from '../host/in-use.js';
import { blockedBy, domainBlocker } from '../host/storage/blockers.js';
import { isUseOf, mayLeadTo, readDomainUses, readOverlays } from '../host/storage/uses.js';
import { placeOf, type VolumeManifest, type VolumeRecord } from '../host/storage/volume-record.js';
import { describePool, type HostVolume } from '../host/storage/volumes.js';
import { InvalidField } from '../shared/definition/fragment.js';
import { releaseStep } from '../shared/records/record-steps.js';
import { findRecord } from '../shared/records/secret-records.js';
import { poolLabel } from './abilities.js';
import { clonesOf } from './creation/clone-within.js';
import { deleteVolume } from './creation/lifecycle.js';
import { findVolume } from './find.js';
import { retainStep } from './retained.js';
import { mergingOverlays, snapshotBlockers } from './users/snapshot-users.js';

export async function planVolumeRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const { driver, owner } = context;
  const likely = `${(manifest as VolumeManifest).spec.pool}/${libvirtNameOf(manifest)}`;
  const record = await findRecord<VolumeRecord>(driver, owner, idOf(manifest), likely);
  if (!record) return { steps: [] };
  // Half an image is nobody's data, and would pass for a whole one once it had no record.
  if (manifest.spec.deletionPolicy !== 'Delete' && record.volume.phase === 'whole')
    return { steps: [retainStep(record)] };
  const place = placeOf(record);
  const pool = await driver.pools.lookup(place.pool);
  if (!pool || !(await driver.pools.isActive(pool))) {
    const message = `not deleted, since the pool "${place.pool}" is ${pool ? 'stopped' : 'not defined'}. Start the pool, or set deletionPolicy: Retain`;
    return { steps: [], stalled: { reason: 'PoolStopped', message }, recheckIn: 15_000 };
  }
  const { volume, recorded } = await findVolume(driver, pool, place.name, record);
  if (!volume || !recorded) return { steps: [forgetStep(record)] };
  const described = await describePool(driver, pool);
  if (!abilitiesOf(described.type).delete) {
    throw new InvalidField(
      ['deletionPolicy'],
      `libvirt cannot delete a volume of ${poolLabel(described)}. Set it to Retain, and remove the volume on its server`,
    );
  }
  const blocked = blockedBy(await blockersOf(volume, record, context), context);
  return blocked ?? { steps: [deleteStep(volume, record, await describeLastDisk(record, context))] };
}

async function blockersOf(
  volume: HostVolume,
  { id }: VolumeRecord,
  context: ObserveContext,
): Promise<Blocker[]> {
  const { driver } = context;
  const [uses, { overlays, stopped }] = await Promise.all([readDomainUses(driver), readOverlays(driver)]);
  const blockers: Blocker[] = [];
  for (const use of uses) {
    const direct = isUseOf(use, volume) || use.disk?.given === volume.path;
    if (direct || (use.path !== undefined && (await mayLeadTo(driver, use.path, volume))))
      blockers.push(domainBlocker(use, id, context));
  }
  // A domain that stays is reason enough, and may have many snapshots.
  if (blockers.every(({ leaving }) => leaving)) blockers.push(...(await snapshotBlockers(volume, context)));
  for (const {
    volume: { pool, name, key },
    backing,
  } of overlays) {
    const itself = pool === volume.ref.pool && name === volume.ref.name;
    if (itself || !(await mayLeadTo(driver, backing, volume))) continue;
    const leaving = context.isLeaving('Volume', name) || (await mergingOverlays(context)).includes(key);
    blockers.push({ what: `the overlay "${pool}/${name}"`, leaving });
  }
  for (const name of volume.type === 'network' ? await clonesOf(driver, volume) : [])
    blockers.push({
      what: `the clone "${volume.ref.pool}/${name}"`,
      leaving: context.isLeaving('Volume', name),
    });
  if (blockers.every(({ leaving }) => leaving) && stopped.length > 0) {
    throw new Stalled(
      'PoolStopped',
      `not deleted, since an overlay in the stopped pool "${stopped.join('", "')}" may rest on it. Start or undefine that pool`,
    );
  }
  return blockers;
}

/** For a volume that is gone. One that has merely vanished may be put back, and then needs what opens it. */
function forgetStep(record: VolumeRecord): Step {
  const release = releaseStep(record);
  const run: Step['run'] = async (context) => {
    if (record.volume.deleting !== undefined) await afterDiskDeleted(context.driver, record);
    await release.run(context);
  };
  return { ...release, run };
}

function deleteStep(volume: HostVolume, record: VolumeRecord, takenAlong: FieldChange[]): Step {
  return {
    action: 'delete',
    effect: 'destructive',
    cause: 'edit',
    fields: [{ field: 'path', from: volume.path, effect: 'destructive' }, ...takenAlong],
    removes: true,
    run: ({ driver }) => deleteVolume(driver, volume, record, () => afterDiskDeleted(driver, record)),
  };
}
