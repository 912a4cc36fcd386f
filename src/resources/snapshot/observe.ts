import { idOf, libvirtNameOf, referenceTo } from '../../api/manifest.js';
import type { ObserveContext } from '../../controller/contract.js';
import { type HostSnapshot, readSnapshot } from '../host/snapshots/lookup.js';
import {
  isRecorded,
  type SnapshotManifest,
  type SnapshotRecord,
  subjectOf,
} from '../host/snapshots/record.js';
import { awaitedDomain, findDomain, readTarget, type Target } from '../host/snapshots/target.js';
import { findRecord, readRecord } from '../shared/records/secret-records.js';

export type ObservedSnapshot =
  /** It has been taken or adopted. Without `snapshot`, it has been lost since. */
  | { phase: 'recorded'; record: SnapshotRecord; snapshot: HostSnapshot | undefined }
  | {
      phase: 'due';
      /** In a dry run, undefined if the domain is yet to be made. */
      target: Target | undefined;
      /** The manifest's own, from an attempt that came to nothing. */
      attempt: SnapshotRecord | undefined;
      /** Whoever has the name on that domain. */
      holder: SnapshotRecord | undefined;
    };

export async function observe(
  manifest: SnapshotManifest,
  context: ObserveContext,
): Promise<ObservedSnapshot> {
  const { driver, owner } = context;
  const record = await findRecord<SnapshotRecord>(driver, owner, idOf(manifest));
  if (record) {
    const snapshot = await recordedSnapshot(record, context);
    if (snapshot || record.createdAt !== undefined) return { phase: 'recorded', record, snapshot };
  }
  const id = referenceTo('Domain', manifest.spec.domain, manifest);
  // A Domain that could not start its guest would give a snapshot without the memory that was meant.
  context.dependency(id);
  const domain = await findDomain(id, context);
  if (!domain && !context.dryRun) throw awaitedDomain(id);
  if (!domain) return { phase: 'due', target: undefined, attempt: record, holder: undefined };

  const subject = subjectOf(domain.ref, libvirtNameOf(manifest));
  // The list of records that the first look went by may be older than this one.
  const own = record ? undefined : await findRecord<SnapshotRecord>(driver, owner, idOf(manifest), subject);
  const snapshot = own && (await recordedSnapshot(own, context));
  if (own && (snapshot || own.createdAt !== undefined)) return { phase: 'recorded', record: own, snapshot };
  const [target, holder] = await Promise.all([
    readTarget(driver, domain),
    readRecord<SnapshotRecord>(driver, manifest.kind, subject),
  ]);
  return { phase: 'due', target, attempt: record ?? own, holder };
}

export async function recordedSnapshot(
  record: SnapshotRecord,
  { driver }: Pick<ObserveContext, 'driver'>,
): Promise<HostSnapshot | undefined> {
  const snapshot = await readSnapshot(driver, record.domain, record.spec.libvirtName as string);
  return snapshot && isRecorded(snapshot, record) ? snapshot : undefined;
}
