/** Snapshot: a domain at one moment. Schedules and Domains take and delete theirs with this folder too. */
import type { SnapshotSpec } from '../../api/kinds/snapshot.js';
import { idOf, keyOf, libvirtNameOf, type ManifestProblem } from '../../api/manifest.js';
import type { Kind } from '../../controller/contract.js';
import type { ProvidedSnapshot, SnapshotManifest, SnapshotRecord } from '../host/snapshots/record.js';
import { domainIds, domainWatches } from '../host/snapshots/target.js';
import { GONE } from '../shared/definition/inspection.js';
import { clashingDemands } from '../shared/duplicates.js';
import { planRetention } from '../shared/records/retention.js';
import { findRecord, listOwnedRecords } from '../shared/records/secret-records.js';
import { type ObservedSnapshot, observe, recordedSnapshot } from './observe.js';
import { plan } from './plan.js';
import { planRemoval } from './removal.js';
import { statusOf } from './status.js';

/** QEMU would take a number for the id of another snapshot, and libvirt skips a hidden file. */
function nameProblems(manifest: SnapshotManifest): ManifestProblem[] {
  if (!/^\d+$|^\./.test(libvirtNameOf(manifest))) return [];
  const path = manifest.spec.libvirtName === undefined ? ['metadata', 'name'] : ['spec', 'libvirtName'];
  return [{ manifest, path, message: 'must not be a number or start with ".", for a snapshot' }];
}

export const snapshotKind: Kind<SnapshotSpec, ObservedSnapshot, ProvidedSnapshot> = {
  kind: 'Snapshot',
  defaultDeletionPolicy: 'Delete',
  placement: { type: 'follower', once: true },
  validate: (own) => [
    ...own.flatMap(nameProblems),
    ...clashingDemands(
      own.map((manifest) => ({
        manifest,
        path: ['libvirtName'],
        what: `the snapshot "${libvirtNameOf(manifest)}" of ${domainIds(manifest).map(keyOf)}`,
      })),
    ),
  ],
  dependencies: domainIds,
  excludes: domainIds,
  watches: domainWatches,
  observe,
  plan,
  listOwned: (driver, owner) => listOwnedRecords(driver, 'Snapshot', owner),
  planRetention,
  async inspect(standIn, context) {
    const record = await findRecord<SnapshotRecord>(context.driver, context.owner, idOf(standIn));
    const snapshot = record && (await recordedSnapshot(record, context));
    if (!snapshot) return GONE;
    const status = statusOf(snapshot, context.host);
    return { ready: 'True', reason: 'AsApplied', message: 'it is as it was taken', status };
  },
  planRemoval,
};
