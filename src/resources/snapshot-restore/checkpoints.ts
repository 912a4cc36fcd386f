/**
 * A backup tool's checkpoint is a bitmap in each qcow2 image. QEMU refuses to revert an image that has one, after
 * libvirt has ended the guest, and leaves the bitmap in a state in which the disk cannot grow.
 */
import type { Obstacle } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { readHeader } from '../host/domains/chain.js';
import { sourceOf } from '../host/domains/disks.js';
import { capturedDisks } from '../host/snapshots/disks.js';
import { knownAt } from '../host/storage/by-path.js';
import type { Source } from './source.js';

export const HAS_CHECKPOINTS = 'HasCheckpoints';
const AUTOCLEAR_FEATURES = 88;
const BITMAPS = 1n;

export function bitmapAdvice(image: string): string {
  return `Stop the guest, list them with qemu-img info, and remove each with: qemu-img bitmap --remove ${image} NAME`;
}

export async function findCheckpoints(
  { target, snapshot }: Source,
  driver: Driver,
): Promise<Obstacle | undefined> {
  const { ref } = target.domain;
  const names = await driver.snapshots.checkpoints(ref);
  if (names.length > 0) {
    const message = `not restored, since the domain has a backup tool's checkpoints (${names.join(', ')}), which a revert would break. While the guest runs, delete each with: virsh checkpoint-delete ${ref.name} NAME. The tool's next backup is then a full one`;
    return { reason: HAS_CHECKPOINTS, message };
  }
  // libvirt forgets checkpoints when a domain moves or is undefined, and their bitmaps stay.
  for (const path of snapshot.method === 'Internal' ? capturedDisks(snapshot).map(sourceOf) : []) {
    if (path === undefined || !(await hasBitmaps(driver, path))) continue;
    const message = `not restored, since ${path} has the bitmaps of a backup tool's checkpoints, and QEMU reverts no such image. ${bitmapAdvice(path)}`;
    return { reason: HAS_CHECKPOINTS, message };
  }
  return undefined;
}

/** Only a pool can show a header, and QEMU writes a new bitmap there only when it closes the image. */
async function hasBitmaps(driver: Driver, path: string): Promise<boolean> {
  const volume = await knownAt(driver, path);
  const header = volume && (await readHeader(driver, volume));
  if (!header || header.length < AUTOCLEAR_FEATURES + 8 || header.toString('latin1', 0, 3) !== 'QFI')
    return false;
  return header.readUInt32BE(4) >= 3 && (header.readBigUInt64BE(AUTOCLEAR_FEATURES) & BITMAPS) !== 0n;
}
