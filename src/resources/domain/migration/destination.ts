/** Whether the target host has the place for an image. Nothing here changes an image. */
import { posix } from 'node:path';
import { idOf, keyOf } from '../../../api/manifest.js';
import { DEPENDENCY_MISSING, Stalled } from '../../../controller/contract.js';
import { isUseOf, readDomainUses, readOverlays } from '../../host/storage/uses.js';
import type { HostVolume } from '../../host/storage/volumes.js';
import { readStaleCopy, STALE_COPY, type StaleCopy } from '../../shared/records/move-marks.js';
import { readRecord, recordUuid, writeRecord } from '../../shared/records/secret-records.js';
import type { Move, MoveContext, MoveHost } from './contract.js';
import { digestOfImage } from './copy.js';
import { currentVolumeAt, folderAt } from './folders.js';
import { type Image, isCarried } from './images.js';

/** Throws what stands in the way, and gives what the target has at the image's path. */
export async function checkDestination(move: Move, image: Image): Promise<HostVolume | undefined> {
  const { to } = move;
  const { path, field, volume, record } = image;
  const present = await currentVolumeAt(to.driver, path);
  await checkSource(move, image);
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

async function checkSource({ from, to }: Move, image: Image): Promise<void> {
  const { path, field, volume } = image;
  // On the target it would have no mark, and be booted.
  const mark = image.role === 'disk' && !image.writer ? await readStaleCopy(from.driver, path) : undefined;
  if (mark) {
    throw new Stalled(
      'StaleCopy',
      `${field}: ${path} is the copy that stayed behind when Domain/${mark.id.name} moved to Host/${mark.movedTo}. To move it all the same, run on Host/${from.name}: virsh secret-undefine ${recordUuid(STALE_COPY, path)}`,
    );
  }
  if (!volume && isCarried(image) && path.startsWith('/dev/')) {
    throw new Stalled(
      'DiskNotMovable',
      `${field}: no pool on Host/${from.name} has ${path}, so it cannot be told whether Host/${to.name} means the same device by it. Put it in a pool, or name it by /dev/disk/by-id/wwn-…`,
    );
  }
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

/**
 * Whether it is what an earlier move of this domain left behind, and has not been written since. Only its
 * content tells that of a block device, and without `context` that is not read.
 */
export async function isStaleCopy(
  { to, owner, domain }: Move,
  present: HostVolume,
  context?: MoveContext,
): Promise<boolean> {
  const mark = await readStaleCopy(to.driver, present.path);
  if (mark?.owner !== owner || keyOf({ ...mark.id, kind: domain.kind }) !== keyOf(idOf(domain))) return false;
  if (present.type === 'file') return mark.modified === present.modified;
  if (mark.digest === undefined) return false;
  if (!context || mark.digest === (await digestOfImage(to.driver, present, context))) return true;
  // Later tries, and plans, then know it without reading it all again.
  await writeRecord(to.driver, { ...mark, digest: undefined } as StaleCopy);
  return false;
}

export function inTheWay({ to }: Move, { field, path }: Pick<Image, 'field' | 'path'>): Stalled {
  return new Stalled(
    'DiskInTheWay',
    `${field}: Host/${to.name} has another ${path}, which is not an untouched copy that this domain left there. Move it away or delete it`,
  );
}
