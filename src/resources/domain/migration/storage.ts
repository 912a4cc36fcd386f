/** Gets the target's storage ready for the guest. */
import { posix } from 'node:path';
import { Stalled } from '../../../controller/contract.js';
import { find, read } from '../../../xml/tree.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { readDomainUses } from '../../host/storage/uses.js';
import type { HostVolume } from '../../host/storage/volumes.js';
import { forgetStaleCopy } from '../../shared/records/move-marks.js';
import type { Move, MoveContext } from './contract.js';
import { deleteImage, digestOfImage, makeMirror, streamImage } from './copy.js';
import { checkDestination, inTheWay, isStaleCopy, otherUserOf } from './destination.js';
import { borrow, volumeAt } from './folders.js';
import { type Image, isCarried, listImages } from './images.js';
import { type Carried, type End, note } from './journal.js';
import { type SharingTest, sharingTest } from './sharing.js';

export interface Transfer extends Move {
  from: End;
  to: End;
  guest: HostDomain;
}

/** `same`: the target has an equal copy. `replace`: it has an older one. */
type Way = 'shared' | 'same' | 'copy' | 'replace';
type PlannedImage = Image & { volume: HostVolume; way: Way };

/** Gives the targets of the disks that QEMU is to copy. Nothing is deleted until every image has a way. */
export async function prepareStorage(transfer: Transfer, context: MoveContext): Promise<string[]> {
  const { from, to } = transfer;
  const planned = await planImages(transfer, context);
  const carried = planned.filter(isCarried).map(carriedOf);
  for (const end of [to, from]) await note(end, { images: carried });

  const copies = planned.filter(({ way }) => way === 'copy' || way === 'replace');
  for (const { path, way } of copies) {
    if (way === 'replace') await deleteImage(to.driver, path);
  }
  const streamed = copies.filter(({ writer }) => !writer);
  const digests = new Map<string, string | undefined>();
  for (const { path, volume } of streamed)
    digests.set(path, await streamImage(from.driver, to, volume, context));
  if (carried.some(({ path }) => digests.get(path)))
    await note(from, { images: carried.map((image) => ({ ...image, digest: digests.get(image.path) })) });
  await requireUnchanged(from, streamed);
  const targets: string[] = [];
  for (const { volume, writer } of copies) {
    if (!writer) continue;
    await makeMirror(from, to, volume, writer);
    targets.push(read(writer, 'target@dev') as string);
  }
  // A carried image keeps its mark until it is whole.
  for (const image of copies) if (!isCarried(image)) await forgetStaleCopy(to.driver, image.path);
  return targets;
}

async function planImages(transfer: Transfer, context: MoveContext): Promise<PlannedImage[]> {
  const { from, to } = transfer;
  const images = await reachImages(transfer);
  const isShared = sharingTest(from, to);
  const planned: PlannedImage[] = [];
  for (const image of images) {
    const { volume } = image;
    const present = await checkDestination(transfer, image);
    if (!volume && image.role !== 'state' && image.role !== 'medium')
      throw new Stalled('VolumeLost', `${image.field}: ${image.path} is not on Host/${from.name}`);
    if (!volume) continue;
    const way = isCarried(image)
      ? await wayToCarry(transfer, { ...image, volume }, present, isShared, images, context)
      : await wayToShare(transfer, { ...image, volume }, present, context);
    planned.push({ ...image, volume, way });
  }
  return planned;
}

function carriedOf({ path, role, way, policy, record, volume, writer }: PlannedImage): Carried {
  const shared = way === 'shared';
  const isAtRest = role === 'disk' && volume.type === 'file' && !writer && !shared;
  return { path, role, shared, policy, record, modified: isAtRest ? volume.modified : undefined };
}

/** An image in a borrowed pool may turn out to rest on one in yet another directory. */
async function reachImages(transfer: Transfer): Promise<Image[]> {
  const reached = new Set<string>();
  for (;;) {
    const images = await listImages(transfer, transfer.guest);
    const files = images.filter(
      ({ role, path, volume }) => (volume || role !== 'medium') && !path.startsWith('/dev/'),
    );
    const directories = new Set(
      files.map(({ path }) => posix.dirname(path)).filter((path) => !reached.has(path)),
    );
    if (directories.size === 0) return images;
    for (const directory of directories) {
      reached.add(directory);
      for (const end of [transfer.from, transfer.to]) await borrow(end, directory);
    }
  }
}

async function wayToCarry(
  transfer: Transfer,
  { field, path, role, volume, writer }: Omit<PlannedImage, 'way'>,
  present: HostVolume | undefined,
  isShared: SharingTest,
  images: readonly Image[],
  context: MoveContext,
): Promise<Way> {
  const { from, to, guest } = transfer;
  if (await isShared(volume)) return 'shared';
  const sharer = (await readDomainUses(from.driver)).find(
    (use) => use.path === path && use.domain.uuid !== guest.ref.uuid && use.disk?.writable,
  );
  if (sharer || find(writer, 'shareable')) {
    const who = sharer ? `the domain "${sharer.domain.name}" writes to it too` : 'it is shareable';
    throw new Stalled('DiskNotMovable', `${field}: ${path} would have to be copied, but ${who}`);
  }
  if (!present) return 'copy';
  const leaving = images.filter(isCarried).map((image) => image.path);
  const user = await otherUserOf(to, present, guest.ref.uuid, leaving);
  if (user) throw new Stalled('DiskInTheWay', `${field}: on Host/${to.name}, ${user} uses ${path}`);
  if (role === 'disk' && !(await isStaleCopy(transfer, present, context)))
    throw inTheWay(transfer, { field, path });
  return 'replace';
}

/** An overlay on another base image than its own is garbage, and a URL may give each host another. */
async function wayToShare(
  { from, to }: Transfer,
  { field, path, role, volume }: Omit<PlannedImage, 'way'>,
  present: HostVolume | undefined,
  context: MoveContext,
): Promise<Way> {
  if (!present) return 'copy';
  if (role === 'medium') return 'same';
  if (volume.length === present.length) {
    // No two writes fall in the same nanosecond, so this is one file or a faithful copy of it.
    if (volume.modified === present.modified && /\.\d*[1-9]/.test(volume.modified)) return 'same';
    const [here, there] = await Promise.all([
      digestOfImage(from.driver, volume, context),
      digestOfImage(to.driver, present, context),
    ]);
    if (here === there) return 'same';
  }
  throw new Stalled(
    'BaseImageDiffers',
    `${field}: ${path} has other content on Host/${to.name} than on Host/${from.name}`,
  );
}

/** A running guest may write its UEFI variables, which QEMU then sends along with its memory. */
async function requireUnchanged(from: End, streamed: readonly PlannedImage[]): Promise<void> {
  for (const { path, role, volume } of streamed) {
    if (role === 'state' || volume.type !== 'file') continue;
    if ((await volumeAt(from.driver, path))?.modified !== volume.modified)
      throw new Error(`${path} was written to while it was being copied`);
  }
}
