/** libvirt reaches files only through pools, so a move borrows a transient one for a directory that has none. */
import { posix } from 'node:path';
import { Stalled } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { LibvirtError } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { element, read } from '../../../xml/tree.js';
import { inTurn } from '../../host/networks/turns.js';
import {
  type HostVolume,
  lookUpVolume,
  readVolume,
  refreshPool,
  runningPool,
} from '../../host/storage/volumes.js';
import { digestOf } from '../../shared/records/ownership.js';
import { type End, listJournals, note } from './journal.js';

export interface Folder {
  pool: ObjectRef;
  type: string;
  borrowed: boolean;
}

const borrowedName = (directory: string): string =>
  `virtloop-move-${digestOf(directory).toString('hex', 0, 6)}`;

/** The running pool whose volumes are in a directory. */
export async function folderAt(driver: Driver, directory: string): Promise<Folder | undefined> {
  for (const pool of await driver.pools.list()) {
    // Another move may have given back its pool since the listing.
    const isOthers = pool.name.startsWith('virtloop-move-') && pool.name !== borrowedName(directory);
    const document = isOthers ? undefined : parse(await driver.pools.xml(pool, 'live'));
    if (read(document, 'target/path') !== directory || !(await driver.pools.isActive(pool))) continue;
    return { pool, type: read(document, '@type') ?? '', borrowed: pool.name === borrowedName(directory) };
  }
  return undefined;
}

/** libvirt answers from memory, so a volume counts as absent only once it has looked at the storage again. */
export async function volumeAt(driver: Driver, path: string): Promise<HostVolume | undefined> {
  const known = await readVolume(driver, await driver.volumes.lookupByPath(path));
  const folder = known ? undefined : await folderAt(driver, posix.dirname(path));
  if (!folder) return known;
  await refreshPool(driver, folder.pool);
  return lookUpVolume(driver, folder.pool, posix.basename(path));
}

/** libvirt goes on listing a block device as it was, also once it has been grown or destroyed by hand. */
export async function currentVolumeAt(driver: Driver, path: string): Promise<HostVolume | undefined> {
  const known = await volumeAt(driver, path);
  if (known?.type !== 'block') return known;
  const pool = await runningPool(driver, known.ref.pool);
  await refreshPool(driver, pool);
  return lookUpVolume(driver, pool, known.ref.name);
}

/** Sees to it that a pool has the directory until the move is over. */
export function borrow(end: End, directory: string): Promise<void> {
  const { driver } = end;
  return inTurn(driver, directory, async () => {
    const folder = await folderAt(driver, directory);
    if (folder && !folder.borrowed) return;
    await note(end, { folders: [...end.journal.folders, directory] });
    if (folder) return;
    const pool = element('pool', { type: 'dir' }, [
      element('name', {}, borrowedName(directory)),
      element('target', {}, [element('path', {}, directory)]),
    ]);
    await driver.pools.createTransient(serialize(pool)).catch((error: unknown) => {
      if (!(error instanceof LibvirtError)) throw error;
      throw new Stalled('StorageMissing', `Host/${end.name} cannot use ${directory}: ${error.message}`);
    });
  });
}

/** Leaves a pool to any other move that has borrowed it too. */
export async function giveBackFolders(end: End): Promise<void> {
  const { driver } = end;
  for (const directory of end.journal.folders) {
    await inTurn(driver, directory, async () => {
      const others = (await listJournals(driver)).filter(({ subject }) => subject !== end.journal.subject);
      const pool = await driver.pools.lookup(borrowedName(directory));
      if (pool && !others.some(({ folders }) => folders.includes(directory)))
        await driver.pools.destroy(pool);
      await note(end, { folders: end.journal.folders.filter((other) => other !== directory) });
    });
  }
}
