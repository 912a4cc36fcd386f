/** Makes, fills, compares and deletes images, through libvirt alone. */
import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import { Stalled } from '../../../controller/contract.js';
import type { Driver, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../../driver/errors.js';
import { type Element, element, ensure, find, read, write } from '../../../xml/tree.js';
import { sourceOf } from '../../host/domains/disks.js';
import { type HostVolume, readVolume, refreshPool, runningPool } from '../../host/storage/volumes.js';
import { type Bytes, createAccessible, withHoles, withProgress } from '../../volume/public.js';
import type { MoveContext } from './contract.js';
import { folderAt, volumeAt } from './folders.js';
import { type End, note } from './journal.js';

interface Shape {
  /** Left out for a block device. */
  format: string | undefined;
  size: number;
  /** The `<disk>` whose base image and encryption it is to have. */
  like?: Element;
}

/** Never overwrites, since libvirt refuses a file that is there. */
export async function makeImage(end: End, path: string, { format, size, like }: Shape): Promise<VolumeRef> {
  const folder = await folderAt(end.driver, posix.dirname(path));
  if (!folder) throw new Stalled('StorageMissing', `Host/${end.name} has no running pool for ${path}`);
  const volume = element('volume', {}, [
    element('name', {}, posix.basename(path)),
    element('capacity', { unit: 'bytes' }, size),
    format !== undefined && element('allocation', {}, 0),
  ]);
  write(volume, 'target/format@type', format);
  if (format === 'qcow2') {
    write(volume, 'target/compat', '1.1');
    write(volume, 'backingStore/path', sourceOf(find(like, 'backingStore')));
    write(volume, 'backingStore/format@type', read(like, 'backingStore/format@type'));
  }
  const encryption = find(like, 'source/encryption') ?? find(like, 'encryption');
  if (encryption) ensure(volume, 'target').children.push(encryption);

  const { made } = end.journal;
  await note(end, { made: [...made, path] });
  return createAccessible(end.driver, folder.pool, volume).catch(async (error: unknown) => {
    // What it ran into may be somebody's file, which an undo must not take for the move's.
    if (error instanceof LibvirtError) await note(end, { made });
    throw error;
  });
}

/** The empty image that QEMU copies a running guest's disk into. It must have exactly the disk's size. */
export async function makeMirror(source: End, target: End, volume: HostVolume, disk: Element): Promise<void> {
  const size = await source.driver.domains.diskCapacity(
    source.journal.domain,
    read(disk, 'target@dev') ?? '',
  );
  const format = read(disk, 'driver@type') ?? 'raw';
  if (volume.type !== 'file') {
    if (format !== 'raw')
      throw new Stalled(
        'DiskNotMovable',
        `${volume.path} is ${format} on a block device. Stop the guest to move it`,
      );
    return void (await makeImage(target, volume.path, { format: undefined, size: volume.capacity }));
  }
  // libvirt rounds a new image up to whole KiB, and a resize to whole sectors.
  const rounded = size - (size % 1024);
  const ref = await makeImage(target, volume.path, { format, size: rounded, like: disk });
  if (rounded < size) await target.driver.volumes.resize(ref, size);
}

/** For an image that nothing writes to. Gives the digest of a block device. */
export async function streamImage(
  from: Driver,
  target: End,
  volume: HostVolume,
  context: MoveContext,
): Promise<string | undefined> {
  const { driver } = target;
  const isFile = volume.type === 'file';
  const ref = await makeImage(target, volume.path, {
    format: isFile ? 'raw' : undefined,
    size: volume.length,
  });
  let length = 0;
  const hash = isFile ? undefined : createHash('sha256');
  async function* content(): Bytes {
    for await (const chunk of contentOf(from, volume, context)) {
      length += chunk.length;
      hash?.update(chunk);
      yield chunk;
    }
  }
  // A new block volume holds whatever was there before, so its zeros must be written.
  await driver.volumes.upload(ref, isFile ? withHoles(content()) : content());
  if (length !== volume.length)
    throw new Error(`only ${length} of the ${volume.length} bytes of ${volume.path} came`);
  await refreshPool(driver, await runningPool(driver, ref.pool));
  if (isFile && (await readVolume(driver, ref))?.length !== length)
    throw new Error(`Host/${target.name} did not keep all of ${volume.path}`);
  return hash?.digest('hex');
}

async function* contentOf(driver: Driver, { ref, length }: HostVolume, context: MoveContext): Bytes {
  const progress = (message: string): void => context.progress(`${ref.name}: ${message}`);
  for await (const chunk of withProgress(driver.volumes.download(ref, 0, length), length, progress)) {
    context.signal.throwIfAborted();
    yield chunk;
  }
}

/** A drain would otherwise read the same base image for every guest. */
const digests = new WeakMap<Driver, Map<string, { version: string; digest: string }>>();

export async function digestOfImage(
  driver: Driver,
  volume: HostVolume,
  context: MoveContext,
): Promise<string> {
  const known = digests.get(driver) ?? new Map();
  digests.set(driver, known);
  const version = `${volume.modified} ${volume.length}`;
  if (volume.type !== 'file' || volume.modified === '' || known.get(volume.path)?.version !== version) {
    const progress = (message: string): void => context.progress(message.replace('copied', 'compared'));
    const hash = createHash('sha256');
    for await (const chunk of contentOf(driver, volume, { ...context, progress })) hash.update(chunk);
    known.set(volume.path, { version, digest: hash.digest('hex') });
  }
  return known.get(volume.path).digest;
}

/** For the end of a move, which nothing calls off. */
export function digestToTheEnd(driver: Driver, volume: HostVolume): Promise<string> {
  return digestOfImage(driver, volume, { signal: new AbortController().signal, progress() {}, timeout: 0 });
}

export async function deleteImage(driver: Driver, path: string): Promise<void> {
  const volume = await volumeAt(driver, path);
  if (volume) await unless(driver.volumes.delete(volume.ref), ErrorCode.noVolume);
}
