import { Stalled } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { sourceOf, targetOf } from '../../host/domains/disks.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { readSnapshots } from '../../host/snapshots/lookup.js';
import { overlaysOn } from '../../host/storage/overlays-on.js';
import { diskNameAt } from '../parts/disks/placement.js';
import type { Rendering } from '../parts/part.js';
import { whySuperseded, writableDisks } from './stale-images.js';

/**
 * Throws `Stalled` rather than give a guest an image to write to that is out of date, or that an overlay rests on:
 * the guest would see old data, and corrupt the new. It makes calls only for an image that the domain does not write to yet.
 */
export async function refuseCoveredImages(
  driver: Driver,
  domain: HostDomain | undefined,
  { desired, overlaid, placements }: Rendering,
): Promise<void> {
  const inUse = new Set([domain?.stored, domain?.live].flatMap(writableDisks).map(sourceOf));
  for (const disk of writableDisks(desired)) {
    const [image, target] = [sourceOf(disk), targetOf(disk)];
    if (image === undefined || inUse.has(image) || overlaid?.has(target)) continue;
    const [cover, stale] = await Promise.all([
      describeCover(driver, domain, image),
      whySuperseded(driver, image),
    ]);
    if (stale) throw new Stalled(stale.reason, `disks[${diskNameAt(placements, target)}]: ${stale.message}`);
    if (cover === undefined) continue;
    throw new Stalled(
      'ImageHasOverlay',
      `disks[${diskNameAt(placements, target)}] is not given ${image}, since writing to it would corrupt ${cover}`,
    );
  }
}

/** What rests on the image, and the way out. Only a snapshot tells of an overlay that is in no pool. */
async function describeCover(
  driver: Driver,
  domain: HostDomain | undefined,
  image: string,
): Promise<string | undefined> {
  const wayBack = 'To keep the latest data, name the topmost overlay as path, with format: qcow2';
  const [overlay] = await overlaysOn(driver, image);
  if (overlay)
    return `its overlay ${overlay}. ${wayBack}. To use the image itself, merge or delete that overlay`;
  if (!domain) return undefined;
  const snapshot = (await readSnapshots(driver, domain.ref)).find(
    ({ method, disks, domain: before }) =>
      method === 'External' &&
      writableDisks(before).some((disk) => sourceOf(disk) === image && disks.includes(targetOf(disk) ?? '')),
  );
  return (
    snapshot &&
    `the overlay of the snapshot "${snapshot.name}", which virsh snapshot-dumpxml shows. ${wayBack}. To give that up, run virsh snapshot-delete with --metadata`
  );
}
