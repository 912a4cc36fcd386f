/** Tells storage that two hosts share from storage that merely has the same path on both. */
import { randomUUID } from 'node:crypto';
import { posix } from 'node:path';
import type { HostVolume } from '../../resources/volume/host.js';
import { deleteImage, makeImage } from './copy.js';
import { volumeAt } from './folders.js';
import { type End, note } from './journal.js';

export type SharingTest = (volume: HostVolume) => Promise<boolean>;

/** Each directory is tried once. */
export function sharingTest(source: End, target: End): SharingTest {
  const directories = new Map<string, Promise<boolean>>();
  return async ({ type, path, ref }) => {
    // The key of a logical volume or a LUN is its serial number. A partition's is only its path.
    if (type !== 'file')
      return !ref.key.startsWith('/') && (await volumeAt(target.driver, path))?.ref.key === ref.key;
    const directory = posix.dirname(path);
    const answer = directories.get(directory) ?? seesNewFile(source, target, directory);
    directories.set(directory, answer);
    return answer;
  };
}

async function seesNewFile(source: End, target: End, directory: string): Promise<boolean> {
  const path = posix.join(directory, `virtloop-probe-${randomUUID()}`);
  await makeImage(source, path, { format: 'raw', size: 1024 });
  const seen = await volumeAt(target.driver, path);
  // The target's libvirt would go on listing it.
  if (seen) await target.driver.volumes.delete(seen.ref);
  await deleteImage(source.driver, path);
  await note(source, { made: source.journal.made.filter((other) => other !== path) });
  return seen !== undefined;
}
