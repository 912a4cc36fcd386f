/** Tells when an image no longer has its guest's newest data. */
import type { Obstacle } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import { imageOf, sourceOf } from '../../host/domains/disks.js';
import { imageAt, readVolumeAt } from '../../host/storage/by-path.js';
import { overlaysOn } from '../../host/storage/overlays-on.js';
import { readRecord, recordUuid } from '../../shared/records/secret-records.js';
import { readSuperseded, SUPERSEDED } from '../../shared/records/superseded.js';

/** QEMU closes an overlay just after it has merged it, which can leave that the later of the two. */
const CLOSING_SECONDS = 1;
/** A qcow2 file with no data is its header and tables. */
const EMPTY_CLUSTERS = 4;
const USUAL_CLUSTER = 65_536;

export function writableDisks(document: Element | undefined): Element[] {
  return findAll(document, 'devices/disk').filter(
    (disk) => disk.attributes.device !== 'cdrom' && !find(disk, 'readonly') && !find(disk, 'transient'),
  );
}

/** Set while the image that took this one's place is still there. */
export async function whySuperseded(driver: Driver, image: string): Promise<Obstacle | undefined> {
  const mark = await readSuperseded(driver, image);
  if (!mark || (await imageAt(driver, mark.by)) === 'missing') return undefined;
  return {
    reason: 'StaleImage',
    message: `${image} is out of date, since Domain/${mark.id.name} went on to write to ${mark.by}. To keep the latest data, name that as the disk's path, with format: ${mark.format}. To use the old image all the same, run: virsh secret-undefine ${recordUuid(SUPERSEDED, image)}`,
  };
}

/** Why a guest must not be started on these disks, though its definition may have had them all along. */
export async function whyStale(driver: Driver, disks: readonly Element[]): Promise<Obstacle | undefined> {
  const found = await Promise.all(
    disks.map(async (disk) => {
      const [image, path] = [imageOf(disk), sourceOf(disk)];
      if (image === undefined) return undefined;
      return (await whySuperseded(driver, image)) ?? (path && (await whyOvertaken(driver, path)));
    }),
  );
  return found.find((obstacle): obstacle is Obstacle => !!obstacle);
}

/** An overlay that a block commit has left behind is no newer than its base, and is no obstacle. */
async function whyOvertaken(driver: Driver, path: string): Promise<Obstacle | undefined> {
  const overlays = await overlaysOn(driver, path);
  if (overlays.length === 0) return undefined;
  const [base, ...above] = await Promise.all([path, ...overlays].map((key) => readVolumeAt(driver, key)));
  const newer = above.find(
    (overlay) =>
      overlay &&
      overlay.length > EMPTY_CLUSTERS * USUAL_CLUSTER &&
      Number(overlay.modified) > Number(base?.modified) + CLOSING_SECONDS,
  );
  return (
    newer && {
      reason: 'ImageHasOverlay',
      message: `not started, since the overlay ${newer.path} has newer data than ${path}, which it rests on. To keep that, name the topmost overlay as the disk's path, with format: qcow2. To use the image itself, merge or delete that overlay`,
    }
  );
}

/** Why a guest that was kept stopped, perhaps as a template, must not be started on these disks. */
export async function whyInUseAsBase(
  driver: Driver,
  disks: readonly Element[],
): Promise<Obstacle | undefined> {
  for (const path of disks.flatMap((disk) => sourceOf(disk) ?? [])) {
    for (const overlay of await overlaysOn(driver, path)) {
      const ref = await driver.volumes.lookupByPath(overlay);
      if (!ref || !(await readRecord(driver, 'Volume', `${ref.pool}/${ref.name}`))) continue;
      return {
        reason: 'ImageHasOverlay',
        message: `not started, since writing to ${path} would corrupt its overlay ${overlay}. Make the disk readOnly, give the guest an overlay of its own, or delete that Volume`,
      };
    }
  }
  return undefined;
}

/** Whether a disk's file is known to hold nothing, so that no guest has written to it. */
export async function isBlank(driver: Driver, disk: Element): Promise<boolean> {
  const volume = await imageAt(driver, sourceOf(disk) ?? '');
  if (typeof volume !== 'object' || volume.type !== 'file' || volume.backing !== undefined) return false;
  if (read(disk, 'driver@type') !== 'qcow2') return volume.allocation === 0;
  const cluster = read(parse(await driver.volumes.xml(volume.ref)), 'target/clusterSize') ?? USUAL_CLUSTER;
  return volume.length <= EMPTY_CLUSTERS * Number(cluster);
}
