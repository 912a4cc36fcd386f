/** The record of what a deleted Domain has left on its host, for as long as one of its disks is there. */
import { keyOf, type ObjectId } from '../../../api/manifest.js';
import type { Driver } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { type Element, findAll, read } from '../../../xml/tree.js';
import { backingChainOf, imageOf, isRemovable, targetOf } from '../../host/domains/disks.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { sharedRead } from '../../host/shared-read.js';
import { readRetainedToo, recordInSecret } from '../../shared/records/secret-records.js';
import type { SeedMemo } from '../first-boot/location.js';
import type { KeptFirmware } from './state.js';

/** A secret's UUID derives from the kind of its record, so one that held something else always will. */
const otherSecrets = new WeakMap<Driver, Set<string>>();

export const keptSubject = (owner: string, id: ObjectId): string => `${owner}/${keyOf(id)}`;

/** A host needs no secrets driver to have Domains. */
export function unlessNoSecrets<T>(call: Promise<T>): Promise<T | undefined> {
  return unless(call, ErrorCode.noSupport, ErrorCode.system);
}

export function readKept(driver: Driver, owner: string, id: ObjectId): Promise<KeptFirmware | undefined> {
  return unlessNoSecrets(readRetainedToo<KeptFirmware>(driver, 'Domain', keptSubject(owner, id)));
}

/** Every owner's. */
export const listKept = sharedRead(async (driver): Promise<KeptFirmware[]> => {
  const others = otherSecrets.get(driver) ?? new Set();
  const uuids = (await unlessNoSecrets(driver.secrets.list())) ?? [];
  const stillOthers = new Set<string>();
  const records = await Promise.all(
    uuids.map(async (uuid) => {
      const record = others.has(uuid) ? undefined : await recordInSecret<KeptFirmware>(driver, uuid);
      if (record?.id.kind === 'Domain') return [record];
      if (record || others.has(uuid)) stillOthers.add(uuid);
      return [];
    }),
  );
  otherSecrets.set(driver, stillOthers);
  return records.flat();
});

/** The disks that a guest can have sealed to its TPM, or made boot entries for. */
export function dataDisks(document: Element, record?: HostDomain['record']): string[] {
  const placed = Object.values(record?.placements.disks ?? {});
  const images = findAll(document, 'devices/disk').flatMap((disk) => {
    if (isRemovable(disk)) return [];
    const given = placed.find(({ target }) => target === targetOf(disk))?.source;
    // A seed is the only disk that virtloop makes, and deletes with the domain.
    if (isSeed(given, record)) return [];
    // An overlay goes before its base.
    const isOnGiven = given !== undefined && backingChainOf(disk).includes(given);
    return isOnGiven ? [given] : [read(disk, 'source@name') ?? imageOf(disk) ?? []].flat();
  });
  return [...new Set(images)];
}

function isSeed(path: string | undefined, record: HostDomain['record']): boolean {
  const memos = [record?.extensions.cloudInit, record?.extensions.ignition] as Array<SeedMemo | undefined>;
  return path !== undefined && memos.some((memo) => memo?.current?.path === path);
}
