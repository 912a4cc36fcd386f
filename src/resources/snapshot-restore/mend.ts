/** A revert rolls back more than the guest's data. This puts back what was not meant. */
import { Waiting } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { serialize } from '../../xml/serialize.js';
import { element, findAll } from '../../xml/tree.js';
import { startGuest, withKeysDue } from '../domain/public.js';
import { isRemovable, sourceOf, targetOf } from '../host/domains/disks.js';
import { type HostDomain, readDomain } from '../host/domains/lookup.js';
import { type DomainRecord, type StoredRecord, writeRecord } from '../host/domains/record.js';
import { disksIn } from '../host/snapshots/disks.js';
import { memoOf, type SnapshotMemo } from '../host/snapshots/domain-memo.js';
import { readSnapshot } from '../host/snapshots/lookup.js';
import type { RestoreRecord, UnderWay } from '../host/snapshots/restore-record.js';
import { refreshPool } from '../host/storage/volumes.js';
import { sameRecord } from '../shared/records/record.js';
import { thawIfLeftFrozen } from '../snapshot/public.js';

const MAX_RESTORES = 50;

type Size = UnderWay['sizes'][number];

export async function mendDomain(driver: Driver, ref: ObjectRef, underWay: UnderWay): Promise<void> {
  const domain = await readDomain(driver, ref);
  if (!domain) return;
  const scopes = [
    ['stored', domain.record],
    ...(domain.live ? [['live', domain.liveRecord] as const] : []),
  ] as const;
  for (const [scope, rolledBack] of scopes) {
    const record = carriedOver(underWay.domainRecord, rolledBack);
    if (!sameRecord(record, rolledBack)) await writeRecord(driver, ref, scope, record);
  }
  for (const size of underWay.sizes) await attempt(regrow(driver, domain, size));
  await startIfDue(driver, ref, underWay);
  await thawIfLeftFrozen(driver, ref);
}

/**
 * The old record describes the old definition, which is what the Domain's merge needs. But whose the domain is,
 * what deleting it does, and what it holds elsewhere on the host are not the snapshot's to say.
 */
function carriedOver(
  before: DomainRecord | undefined,
  rolledBack: StoredRecord | undefined,
): StoredRecord | undefined {
  if (!before) return undefined;
  if (!rolledBack) return { ...before, definition: { ...before.definition, replaced: [] } };
  const { owner, id, spec, extensions, state } = before;
  const interfaces = { ...before.placements.interfaces, ...rolledBack.placements.interfaces };
  return {
    ...rolledBack,
    owner,
    id,
    spec,
    extensions: withKeysDue(extensions),
    placements: { ...rolledBack.placements, interfaces },
    state,
  };
}

/**
 * Reverting to an external snapshot puts an overlay on CDs too. Once such a drive has its own image again, libvirt
 * could never delete the snapshot, for want of that overlay.
 */
export async function forgetOverlaysOnMedia(driver: Driver, ref: ObjectRef, name: string): Promise<void> {
  const xml = await driver.snapshots.xml(ref, name);
  const snapshot = xml === undefined ? undefined : parse(xml);
  const media = findAll(snapshot, 'domain/devices/disk').filter(isRemovable).map(targetOf);
  const overlaid = ['disks/disk', 'revertDisks/disk']
    .flatMap((path) => findAll(snapshot, path))
    .filter(({ attributes }) => attributes.snapshot === 'external' && media.includes(attributes.name));
  if (!snapshot || overlaid.length === 0) return;
  for (const disk of overlaid)
    Object.assign(disk, element('disk', { name: disk.attributes.name, snapshot: 'no' }));
  await driver.snapshots.amend(ref, serialize(snapshot));
}

/** The domain's record from before the revert, with what the Domain has to know of it. */
export async function withRevertNoted(
  driver: Driver,
  { domain: ref, snapshot: name, subject, at }: RestoreRecord,
  { domainRecord }: UnderWay,
): Promise<DomainRecord | undefined> {
  const [domain, snapshot] = await Promise.all([readDomain(driver, ref), readSnapshot(driver, ref, name)]);
  if (!domainRecord || !domain || !snapshot) return domainRecord;
  const drives = [domain.live, domain.stored].flatMap(disksIn).filter(isRemovable);
  const overlays = disksIn(snapshot.method === 'External' ? snapshot.domain : undefined).flatMap((before) => {
    const base = sourceOf(before);
    const now = drives.filter((drive) => targetOf(drive) === targetOf(before)).map(sourceOf);
    return now.flatMap((path) => (path && base && isOverlayName(path, base) ? [{ path, base }] : []));
  });
  const { restores = [], leftovers = [] } = memoOf(domainRecord);
  const all = [...new Map([...leftovers, ...overlays].map((one) => [one.path, one])).values()];
  const memo: SnapshotMemo = {
    restores: [...restores, { key: subject, snapshot: name, createdAt: snapshot.createdAt, at }].slice(
      -MAX_RESTORES,
    ),
    leftovers: all.length > 0 ? all : undefined,
  };
  return { ...domainRecord, extensions: { ...domainRecord.extensions, snapshots: memo } };
}

/** libvirt gives the image's name the time as its extension. */
function isOverlayName(path: string, base: string): boolean {
  return path !== base && /\.\d+$/.test(path) && base.startsWith(path.replace(/\.\d+$/, ''));
}

export async function startIfDue(driver: Driver, ref: ObjectRef, { start }: UnderWay): Promise<void> {
  if (!start) return;
  const { state } = await driver.domains.state(ref);
  if (state === 'shutoff') await startGuest(driver, ref);
  if (state === 'paused') await driver.domains.resume(ref);
}

function pathOfDisk({ live, stored }: HostDomain, target: string): string {
  return sourceOf(disksIn(live ?? stored).find((disk) => targetOf(disk) === target)) ?? '';
}

export async function measureDisks(
  driver: Driver,
  domain: HostDomain,
  targets: readonly string[],
): Promise<Size[]> {
  const sizes = targets.map(async (target) => {
    const bytes = await attempt(driver.domains.diskCapacity(domain.ref, target));
    const volume = await attempt(driver.volumes.lookupByPath(pathOfDisk(domain, target)));
    return bytes === undefined ? [] : [{ target, bytes, pool: volume?.pool }];
  });
  return (await Promise.all(sizes)).flat();
}

async function regrow(driver: Driver, domain: HostDomain, { target, bytes, pool }: Size): Promise<void> {
  if ((await driver.domains.diskCapacity(domain.ref, target)) >= bytes) return;
  if (domain.live) return driver.domains.resizeDisk(domain.ref, target, bytes);
  // The pool still believes the size from before the revert.
  const ref = pool === undefined ? undefined : await driver.pools.lookup(pool);
  if (ref) await refreshPool(driver, ref);
  const volume = await driver.volumes.lookupByPath(pathOfDisk(domain, target));
  if (volume) await driver.volumes.resize(volume, bytes);
}

/** A size is no reason to keep a guest off. A Volume that is too small says so in its own pass. */
async function attempt<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof LibvirtError || error instanceof Waiting) return undefined;
    throw error;
  }
}
