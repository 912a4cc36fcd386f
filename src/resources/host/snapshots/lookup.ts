/** Snapshots as the host has them. */
import { keyOf, type ObjectId } from '../../../api/manifest.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';

const MARK_PREFIX = 'virtloop: ';
const UNUSED_NAMESPACE = { prefix: 'unused', uri: 'https://virtloop.dev/unused' };

export type Method = 'Internal' | 'External';

/** The last line of a snapshot's description. The call that takes the snapshot writes it, so no crash parts the two. */
export interface Mark {
  owner: string;
  /** The Snapshot, SnapshotSchedule or Domain that took it. */
  id: ObjectId;
  /** By the controller's clock, which the host's need not agree with. */
  at: number;
  frozen?: boolean;
  /** Why it is not, where it should have been. */
  unquiesced?: string | undefined;
  /** Tells one restart of a Domain from another. */
  occasion?: string;
  /** It was taken before a restart under a limit, so a later one may push it out. */
  expires?: boolean;
}

export interface HostSnapshot {
  name: string;
  method: Method;
  /** By the host's clock. */
  createdAt: number;
  parent: string | undefined;
  hasMemory: boolean;
  /** Where an external snapshot keeps the memory. */
  memoryFile: string | undefined;
  /** The targets of the disks that it holds. */
  disks: string[];
  /** By target, the file that an external snapshot put on each of them. */
  overlays: Record<string, string | undefined>;
  /** A revert has put other overlays on its disks. */
  isRevertedTo: boolean;
  /** The domain as it was. */
  domain: Element | undefined;
  mark: Mark | undefined;
}

export function describedWith(description: string | undefined, mark: Mark): string {
  return `${description ? `${description}\n` : ''}${MARK_PREFIX}${JSON.stringify(mark)}`;
}

function markIn(description = ''): Mark | undefined {
  const line = description.slice(description.lastIndexOf('\n') + 1);
  if (!line.startsWith(MARK_PREFIX)) return undefined;
  try {
    const mark = JSON.parse(line.slice(MARK_PREFIX.length)) as Mark;
    return typeof mark.id.name === 'string' && typeof mark.at === 'number' ? mark : undefined;
  } catch {
    return undefined;
  }
}

export function isTakenBy({ mark }: HostSnapshot, owner: string, id: ObjectId): boolean {
  return mark?.owner === owner && keyOf(mark.id) === keyOf(id);
}

export async function readSnapshot(
  driver: Driver,
  domain: ObjectRef,
  name: string,
): Promise<HostSnapshot | undefined> {
  const xml = await driver.snapshots.xml(domain, name);
  if (xml === undefined) return undefined;
  const snapshot = parse(xml);
  const captured = findAll(snapshot, 'disks/disk').filter(({ attributes }) => attributes.snapshot !== 'no');
  const places = [
    read(snapshot, 'memory@snapshot'),
    ...captured.map(({ attributes }) => attributes.snapshot),
  ];
  return {
    name,
    method: places.includes('external') ? 'External' : 'Internal',
    createdAt: Number(read(snapshot, 'creationTime')) * 1000,
    parent: read(snapshot, 'parent/name'),
    hasMemory: ['running', 'paused'].includes(read(snapshot, 'state') ?? ''),
    memoryFile: read(snapshot, 'memory@file'),
    disks: captured.map(({ attributes }) => attributes.name as string),
    overlays: Object.fromEntries(
      captured.map((disk) => [disk.attributes.name, read(disk, 'source@file') ?? read(disk, 'source@dev')]),
    ),
    isRevertedTo: find(snapshot, 'revertDisks') !== undefined,
    domain: find(snapshot, 'domain'),
    mark: markIn(read(snapshot, 'description')),
  };
}

/** Everyone's snapshots of a domain, the oldest first. */
export async function readSnapshots(driver: Driver, domain: ObjectRef): Promise<HostSnapshot[]> {
  const names = (await unless(driver.snapshots.list(domain), ErrorCode.noDomain)) ?? [];
  const snapshots = await Promise.all(names.map((name) => readSnapshot(driver, domain, name)));
  return snapshots.filter((snapshot) => snapshot !== undefined).sort((a, b) => a.createdAt - b.createdAt);
}

/**
 * Waits for work that libvirt still does for a process that was killed. It lists a snapshot that may yet fail,
 * and shows nothing of a revert under way, but has a change wait its turn, even one that changes nothing.
 */
export async function awaitIdle(driver: Driver, domain: ObjectRef): Promise<void> {
  await unless(
    driver.domains.setMetadata(domain, 'stored', UNUSED_NAMESPACE, undefined),
    ErrorCode.operationInvalid,
    ErrorCode.noDomain,
  );
}
