/** Giving a volume up so that its owner can take it back, and knowing then that it is still the same one. */
import { createHash } from 'node:crypto';
import { abilitiesOf } from '../../api/kinds/pool-types.js';
import { keyOf, libvirtNameOf } from '../../api/manifest.js';
import { Stalled, type Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { readVolumeAt } from '../host/storage/by-path.js';
import { isUseOf, RECENT, readDomainUses } from '../host/storage/uses.js';
import {
  editedFields,
  placeOf,
  type VolumeManifest,
  type VolumeRecord,
  withState,
} from '../host/storage/volume-record.js';
import { describePool, type HostVolume } from '../host/storage/volumes.js';
import { isOwnedBy } from '../shared/records/ownership.js';
import { releaseStep } from '../shared/records/record-steps.js';
import { dropRecord, retainRecord } from '../shared/records/secret-records.js';
import { findVolume } from './find.js';

const HEAD = 64 * 1024;

export function retainStep(record: VolumeRecord): Step {
  return { ...releaseStep(record), run: ({ driver }) => retain(driver, record) };
}

async function retain(driver: Driver, record: VolumeRecord): Promise<void> {
  const place = placeOf(record);
  const pool = await driver.pools.lookup(place.pool);
  if (!pool || !(await driver.pools.isActive(pool))) return retainRecord(driver, record);
  const { volume, recorded } = await findVolume(driver, pool, place.name, record);
  if (!volume || !recorded) return dropRecord(driver, record);
  // A domain that keeps it may go on writing.
  const isAtRest = !(await readDomainUses(driver)).some((use) => isUseOf(use, volume));
  const stamp = isAtRest ? await stampOf(driver, pool, volume) : undefined;
  await retainRecord(driver, withState(record, { stamp, baseStamp: await baseStampOf(driver, record) }));
}

/** The best that libvirt shows of whether a volume has been left alone. */
async function stampOf(driver: Driver, pool: ObjectRef, volume: HostVolume): Promise<string> {
  if (volume.type === 'file') return volume.modified;
  const can = abilitiesOf((await describePool(driver, pool)).type);
  if (can.uniqueKeys) return volume.ref.key;
  if (!can.stream) return `${volume.capacity} ${volume.allocation}`;
  const hash = createHash('sha256');
  for await (const chunk of driver.volumes.download(volume.ref, 0, HEAD)) hash.update(chunk);
  return `${volume.capacity} ${hash.digest('base64')}`;
}

async function baseStampOf(driver: Driver, { volume }: VolumeRecord): Promise<string | undefined> {
  if (volume.backingPath === undefined) return undefined;
  const base = await readVolumeAt(driver, volume.backingPath);
  return base?.type === 'file' ? base.modified : undefined;
}

/** What is there under the name of a retained volume. Undefined in a dry run that cannot see into the pool. */
type Found = { pool: ObjectRef; volume: HostVolume; recorded: boolean } | undefined;

/** Whether the manifest takes back what `record` speaks of. Throws where it does not, and may not adopt it. */
export async function takesBack(
  manifest: VolumeManifest,
  owner: string,
  record: VolumeRecord,
  found: Found,
  driver: Driver,
): Promise<boolean> {
  const objection = await objectionTo(manifest, owner, record, found, driver);
  if (objection === undefined || manifest.spec.adopt) return objection === undefined;
  const { pool, name } = placeOf(record);
  throw new Stalled(
    'Conflict',
    `"${libvirtNameOf(manifest)}" already exists on the host and ${objection}. To take it over as it is, set adopt: true. To lose its data and start anew, run: virsh vol-delete ${name} ${pool}`,
  );
}

async function objectionTo(
  manifest: VolumeManifest,
  owner: string,
  record: VolumeRecord,
  found: Found,
  driver: Driver,
): Promise<string | undefined> {
  const { stamp, baseStamp } = record.volume;
  if (record.owner !== owner) return `was retained by the owner "${record.owner}"`;
  if (!isOwnedBy(record, manifest, owner)) return `was retained as ${keyOf(record.id)}`;
  const edited = editedFields(manifest, record.volume);
  if (edited.length > 0) return `was retained with another ${edited.join(' and ')}`;
  if (!found) return undefined;
  if (!found.recorded || (stamp !== undefined && stamp !== (await stampOf(driver, found.pool, found.volume))))
    return 'has been replaced or written to since it was retained';
  // An RBD image shows no more than its size, so another like it is known only by who has it.
  const uses = stamp === undefined ? [] : await readDomainUses(driver, RECENT);
  const user = uses.find(
    (use) => use.disk?.writable && isUseOf(use, found.volume) && use.record?.owner !== owner,
  );
  if (user) return `has been given to the domain "${user.domain.name}" since it was retained`;
  if (baseStamp !== undefined && baseStamp !== ((await baseStampOf(driver, record)) ?? baseStamp))
    return 'rests on a base that has been replaced or written to since it was retained';
  return undefined;
}
