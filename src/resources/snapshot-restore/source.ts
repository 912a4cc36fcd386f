/** What a SnapshotRestore's `snapshot` means. */
import { keyOf, type ObjectId, referenceTo } from '../../api/manifest.js';
import {
  DEPENDENCY_MISSING,
  type Manifests,
  type ObserveContext,
  Stalled,
  Waiting,
} from '../../controller/contract.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';
import type { ProvidedSnapshot, SnapshotManifest } from '../host/snapshots/record.js';
import type { RestoreManifest } from '../host/snapshots/restore-record.js';
import { domainsOf, type ScheduleManifest } from '../host/snapshots/schedule-record.js';
import { domainIds, findDomain, readTarget, type Target } from '../host/snapshots/target.js';
import { prefixOfTimedName } from '../snapshot/public.js';

export interface Source {
  id: ObjectId;
  target: Target;
  snapshot: HostSnapshot;
}

function snapshotId(manifest: RestoreManifest): ObjectId {
  return referenceTo('Snapshot', manifest.spec.snapshot, manifest);
}

function scheduleIds(manifest: RestoreManifest): ObjectId[] {
  const { namespace, name } = snapshotId(manifest);
  const prefix = prefixOfTimedName(name);
  return prefix === undefined ? [] : [{ kind: 'SnapshotSchedule', namespace, name: prefix }];
}

export function dependencies(manifest: RestoreManifest): ObjectId[] {
  return [...domainIds(manifest), snapshotId(manifest), ...scheduleIds(manifest)];
}

/** The Domains that it may turn out to revert. */
export function candidates(manifest: RestoreManifest, manifests: Manifests): ObjectId[] {
  if (manifest.spec.domain !== undefined) return domainIds(manifest);
  const snapshot = manifests.manifestOf(snapshotId(manifest));
  if (snapshot) return domainIds(snapshot as SnapshotManifest);
  return scheduleIds(manifest).flatMap((id) => {
    const schedule = manifests.manifestOf(id);
    return schedule ? domainsOf(schedule as ScheduleManifest, manifests) : [];
  });
}

/** Undefined in a dry run, for a Snapshot that is yet to be taken. */
export async function findSource(
  manifest: RestoreManifest,
  context: ObserveContext,
): Promise<Source | undefined> {
  const reference = snapshotId(manifest);
  const provided = context.dependency<ProvidedSnapshot>(reference);
  if (provided?.planned && context.dryRun) return undefined;
  const name = provided?.name ?? reference.name;
  const [id, rival] = candidates(manifest, context);
  // Even if only one of them has the snapshot, which domain loses its data is not left to chance.
  if (rival) throw new Stalled('Ambiguous', `the schedule of "${name}" has several domains. Set spec.domain`);
  const domain = id && (await findDomain(id, context));
  const target = domain && (await readTarget(context.driver, domain));
  const snapshot = target?.snapshots.find((candidate) => candidate.name === name);
  if (id && target && snapshot) return { id, target, snapshot };
  throw new Waiting(
    DEPENDENCY_MISSING,
    id
      ? `${keyOf(id)} has no snapshot "${name}"`
      : `waiting for ${keyOf(reference)}: it has no manifest, and is no schedule's. For any other snapshot, set spec.domain`,
  );
}
