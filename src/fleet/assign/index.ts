/**
 * Decides where every object goes. `assign` is a pure function: it calls no host, reads no clock and changes
 * neither of its arguments, so the same snapshot and previous assignment always give the same result.
 */
import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import type { DesiredObject } from '../../controller/state/catalog.js';
import { MOVE } from '../../resources/shared/records/move-marks.js';
import { stubManifest } from '../../resources/shared/records/record.js';
import { unfenced } from '../hosts/state.js';
import type { AssignedObject, Assignment, Binding, Keyed } from './assignment.js';
import { bindData, bindEverywhere, bindFollower, bindRemoval } from './dependents.js';
import { type Draft, newDraft } from './draft.js';
import type { Snapshot } from './snapshot.js';
import { uncertaintyOf } from './uncertainty.js';
import { bindWorkloads } from './workloads.js';

export function assign(snapshot: Snapshot, previous: Assignment): Assignment {
  const { desired } = snapshot;
  const draft = newDraft(snapshot, previous);
  const journaled = journaledWorkloads(snapshot);
  const all = [...desired.placeable(), ...orphanedMoves(journaled, snapshot)];
  bindWorkloads(
    all.filter(([, { manifest }]) => manifest.kind === desired.workloadKind),
    draft,
  );
  const isUncertain = uncertaintyOf(snapshot) !== undefined;
  const objects = new Map<string, AssignedObject>();
  for (const [key, { manifest, role }] of all) {
    const binding =
      draft.workloads.get(key) ??
      (role === 'deleting'
        ? bindRemoval({ key, manifest }, journaled.length > 0, snapshot)
        : bindDependent({ key, manifest }, draft));
    // Another shard would take an object whose status names no Host for one that is nowhere.
    const home =
      binding.home ?? (isUncertain && binding.hosts.length === 0 ? desired.statusHostOf(key) : undefined);
    objects.set(key, { manifest, role, ...binding, home });
  }
  return { objects, jobs: draft.jobs, loads: draft.loads, staged: draft.staged };
}

function bindDependent(object: Keyed, draft: Draft): Binding {
  const placement = draft.snapshot.desired.placementOf(object.manifest);
  if (placement?.type === 'data') return bindData(object, placement, draft);
  if (placement?.type === 'follower') return bindFollower(object, placement, draft);
  return bindEverywhere(object, draft);
}

/** A stand-in for the manifest of each workload of whose move a host has a journal. */
function journaledWorkloads(snapshot: Snapshot): Manifest[] {
  return unfenced(snapshot)
    .flatMap(({ up, contents }) => (up ? [...(contents?.records.values() ?? [])] : []))
    .filter(({ id }) => id.kind === MOVE)
    .map((journal) =>
      stubManifest({ ...journal, id: { ...journal.id, kind: snapshot.desired.workloadKind } }),
    );
}

/** A move whose workload has lost its manifest must still come to an end, and only then may that be pruned. */
function orphanedMoves(journaled: Manifest[], { desired, jobs }: Snapshot): Array<[string, DesiredObject]> {
  const running = [...jobs.running.values()].map(({ manifest }) => manifest);
  const standIns = new Map([...journaled, ...running].map((manifest) => [keyOf(idOf(manifest)), manifest]));
  return [...standIns]
    .filter(([key]) => !desired.objects.has(key) && !jobs.recovered.has(key))
    .map(([key, manifest]) => [key, { manifest, role: 'deleting' }]);
}
