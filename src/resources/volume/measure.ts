import { toBytes } from '../../api/units.js';
import type { Driver } from '../../driver/driver.js';
import { type DomainUse, formatInUse, isUseOf, RECENT, readDomainUses } from '../host/storage/uses.js';
import type { VolumeManifest, VolumeRecord } from '../host/storage/volume-record.js';
import { capacityOf, type HostVolume } from '../host/storage/volumes.js';
import { type Cover, findCover } from './users/cover.js';

export interface Measured {
  format: string;
  /** As a guest sees it. */
  capacity: number;
  /** These two are looked for only when the volume may have to grow. */
  uses: DomainUse[];
  cover?: Cover | undefined;
}

export async function measure(
  { spec }: VolumeManifest,
  volume: HostVolume,
  record: VolumeRecord | undefined,
  driver: Driver,
): Promise<Measured> {
  const format =
    record?.volume.format ??
    (spec.adopt ? await formatToAdopt(driver, volume, spec.format) : volume.probedFormat);
  const capacity = capacityOf(volume, format, spec.encryption !== undefined);
  const ours = record ? record.volume.phase !== 'filling' : spec.adopt;
  const wanted = toBytes(spec.capacity ?? 0);
  // A guest does not notice that its device has been grown from outside.
  const mayBeUntold = volume.type === 'block' && !spec.encryption && wanted > (record?.volume.size ?? wanted);
  if (!ours || (capacity >= wanted && !mayBeUntold)) return { format, capacity, uses: [] };

  const all = await readDomainUses(driver, capacity >= wanted ? RECENT : 0);
  const cover = await findCover(driver, volume, all);
  const uses = cover?.uses ?? all.filter((use) => isUseOf(use, volume));
  const holder = uses.find(({ scope, disk }) => scope === 'live' && disk?.writable);
  const live = holder?.disk && (await driver.domains.diskCapacity(holder.domain, holder.disk.target));
  return { format, capacity: live ?? cover?.volume?.capacity ?? capacity, uses, cover };
}

async function formatToAdopt(
  driver: Driver,
  volume: HostVolume,
  declared: string | undefined,
): Promise<string> {
  const uses = (await readDomainUses(driver, RECENT)).filter((use) => isUseOf(use, volume));
  // With no domain to go by, the manifest's word that it is raw counts for more than its content.
  return declared === 'raw' && !uses.some(({ disk }) => disk) ? 'raw' : formatInUse(volume, uses);
}
