/** Tells storage that two hosts share from storage that merely has the same path on both. */
import { randomUUID } from 'node:crypto';
import { posix } from 'node:path';
import { Stalled } from '../../../controller/contract.js';
import { type Element, findAll, read } from '../../../xml/tree.js';
import { describePool, type HostVolume, runningPool } from '../../host/storage/volumes.js';
import { isLoopback } from '../../shared/images.js';
import { readStaleCopy, STALE_COPY } from '../../shared/records/move-marks.js';
import { recordUuid } from '../../shared/records/secret-records.js';
import { deleteImage, makeImage } from './copy.js';
import { volumeAt } from './folders.js';
import { type End, note } from './journal.js';

export type SharingTest = (volume: HostVolume) => Promise<boolean>;

/** As scsi_id prints an EUI-64 or an NAA name. Any other serial is its maker's choice, and may repeat. */
const WORLDWIDE_SERIAL = /^[23][0-9a-f]{16,}$/i;

/** Each directory is tried once. */
export function sharingTest(source: End, target: End): SharingTest {
  const directories = new Map<string, Promise<boolean>>();
  return async (volume) => {
    if (volume.type !== 'file') return isSameDevice(source, target, volume);
    const directory = posix.dirname(volume.path);
    const answer = directories.get(directory) ?? seesNewFile(source, target, directory);
    directories.set(directory, answer);
    return answer;
  };
}

async function isSameDevice(source: End, target: End, { path, ref }: HostVolume): Promise<boolean> {
  const there = await volumeAt(target.driver, path);
  if (there?.ref.key !== ref.key) return false;
  const poolOf = async ({ driver }: End, name: string): Promise<Element | undefined> =>
    (await describePool(driver, await runningPool(driver, name))).definition;
  if (!keyIdentifies(ref.key, await poolOf(source, ref.pool), await poolOf(target, there.ref.pool)))
    return false;
  if (!(await readStaleCopy(target.driver, path))) return true;
  // If the key is right, replacing the target's would delete the only copy.
  throw new Stalled(
    'DiskInTheWay',
    `${path} is marked as a stale copy on Host/${target.name}, yet both hosts know it as ${ref.key}. If it is a copy, delete it there. If they share it, run there: virsh secret-undefine ${recordUuid(STALE_COPY, path)}`,
  );
}

/** Whether two pools that each have a volume with this key must have the same one. */
export function keyIdentifies(key: string, one: Element | undefined, other: Element | undefined): boolean {
  const type = read(one, '@type');
  if (type !== read(other, '@type') || key.startsWith('/')) return false;
  switch (type) {
    case 'logical':
      return true;
    case 'scsi':
      return WORLDWIDE_SERIAL.test(key);
    case 'iscsi':
      // A software target may number its LUNs just as every other does.
      return targetOf(one) !== undefined && targetOf(one) === targetOf(other);
    default:
      // A ZFS volume's key is the name of its dataset, and a partition's or a multipath device's is its path.
      return false;
  }
}

function targetOf(pool: Element | undefined): string | undefined {
  const { name = '', port = '3260' } = findAll(pool, 'source/host')[0]?.attributes ?? {};
  return isLoopback(name) ? undefined : `${name} ${port} ${read(pool, 'source/device@path')}`;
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
