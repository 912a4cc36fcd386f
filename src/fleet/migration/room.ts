/** Whether the target host has the place for an image. Nothing here changes a host. */
import { posix } from 'node:path';
import { idOf, keyOf } from '../../api/manifest.js';
import { DEPENDENCY_MISSING, Stalled } from '../../controller/contract.js';
import { readStaleCopy } from '../../resources/shared/move-marks.js';
import { readRecord } from '../../resources/shared/secret-records.js';
import type { HostVolume } from '../../resources/volume/host.js';
import { isUseOf, readDomainUses, readOverlays } from '../../resources/volume/users.js';
import type { Move, MoveHost } from './contract.js';
import { folderAt, volumeAt } from './folders.js';
import { type Image, isCarried } from './luggage.js';

/** Throws what stands in the way, and gives what the target has at the image's path. */
export async function checkRoom({ from, to }: Move, image: Image): Promise<HostVolume | undefined> {
  const { path, field, volume, record } = image;
  const present = await volumeAt(to.driver, path);
  if (!volume && isCarried(image) && path.startsWith('/dev/')) {
    throw new Stalled(
      'DiskNotMovable',
      `${field}: no pool on Host/${from.name} has ${path}, so it cannot be told whether Host/${to.name} means the same device by it. Put it in a pool, or name it by /dev/disk/by-id/wwn-…`,
    );
  }
  if (!volume) return present;
  if (record && record.volume.phase !== 'whole')
    throw new Stalled('VolumeNotFilled', `${field}: ${path} has not been filled yet`);
  const pool = present?.ref.pool ?? (await folderAt(to.driver, posix.dirname(path)))?.pool.name;
  if (record ? pool !== volume.ref.pool : !pool && volume.type !== 'file') {
    const what = `running pool "${volume.ref.pool}" at ${posix.dirname(path)}`;
    throw new Stalled(DEPENDENCY_MISSING, `${field}: Host/${to.name} has no ${what}`);
  }
  if (!record) return present;
  const other = await readRecord(to.driver, 'Volume', record.subject);
  if (!isCarried(image) && !present)
    throw new Stalled(DEPENDENCY_MISSING, `${field}: Host/${to.name} does not have ${keyOf(record.id)}`);
  if (isCarried(image) && other && (other.owner !== record.owner || keyOf(other.id) !== keyOf(record.id)))
    throw new Stalled(
      'Conflict',
      `${field}: on Host/${to.name}, ${path} is ${keyOf(other.id)} of "${other.owner}"`,
    );
  return present;
}

/** What else needs a volume: a domain other than the one that moves, or an overlay that is not among `leaving`. */
export async function otherUserOf(
  { driver }: MoveHost,
  volume: HostVolume,
  uuid: string,
  leaving: readonly string[],
): Promise<string | undefined> {
  const use = (await readDomainUses(driver)).find((one) => one.domain.uuid !== uuid && isUseOf(one, volume));
  if (use) return `the domain "${use.domain.name}"`;
  const overlay = (await readOverlays(driver)).overlays.find(
    (one) => one.backing === volume.path && !leaving.includes(one.volume.key),
  );
  return overlay && `the overlay ${overlay.volume.key}`;
}

/** Whether it is what an earlier move of this domain left behind, and has not been written since. */
export async function isStaleCopy({ to, owner, domain }: Move, present: HostVolume): Promise<boolean> {
  const mark = await readStaleCopy(to.driver, present.path);
  if (mark?.owner !== owner || keyOf({ ...mark.id, kind: domain.kind }) !== keyOf(idOf(domain))) return false;
  return present.type === 'file' ? mark.modified === present.modified : mark.modified !== undefined;
}
