import type { NetworkSpec } from '../../api/kinds/network.js';
import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { FieldChange, Plan, PlanContext } from '../../controller/contract.js';
import { changedPaths, flatten } from '../../xml/flatten.js';
import { read } from '../../xml/tree.js';
import { awaitingRestart, droppedElements } from '../shared/definition.js';
import { describeChanges } from '../shared/describe.js';
import type { ProvidedNetwork } from '../shared/provided.js';
import { sameRecord } from '../shared/record.js';
import { IN_USE_RECHECK_MS, nameUsers } from './in-use.js';
import { type LivePlan, planLive } from './live.js';
import type { ObservedNetwork } from './observe.js';
import { labelOf } from './render.js';
import { autostartStep, defineStep, powerStep, updateStep } from './steps.js';
import { type Existing, planStored, type StoredPlan } from './stored.js';

interface Differences {
  stored: StoredPlan;
  live: LivePlan | undefined;
  /** What the running network gets only when it is started again. */
  pending: FieldChange[];
}

function compare(
  manifest: Manifest<NetworkSpec>,
  existing: Existing | undefined,
  owner: string,
): Differences {
  const stored = planStored(manifest, existing, owner);
  if (!existing?.running) return { stored, live: undefined, pending: [] };
  const live = planLive(manifest.spec, stored, existing.running.live, existing.isReservation);
  const [running, next] = [flatten(existing.running.live), flatten(stored.next)];
  const paths = awaitingRestart(stored, running, next).filter((path) => !live.isLive(path));
  return { stored, live, pending: describeChanges(paths, running, next, labelOf, () => 'restart') };
}

export function mayStop(manifest: Manifest<NetworkSpec>, existing: Existing, owner: string): boolean {
  return manifest.spec.state === 'Stopped' || compare(manifest, existing, owner).pending.length > 0;
}

export function planNetwork(
  manifest: Manifest<NetworkSpec>,
  { existing, guests }: ObservedNetwork,
  { owner }: PlanContext,
): Plan<ProvidedNetwork> {
  const { stored, live, pending } = compare(manifest, existing, owner);
  const { state = 'Running', autostart = stored.record.setsAutostart || undefined } = manifest.spec;
  const ref = { name: libvirtNameOf(manifest), uuid: stored.record.subject };
  const running = existing?.running;
  const bridge = read(running?.live ?? existing?.stored, 'bridge@name');
  const plan: Plan<ProvidedNetwork> = {
    steps: [],
    provides: { libvirtName: ref.name },
    status: { ...(existing && { state: running ? 'Running' : 'Stopped' }), ...(bridge && { bridge }) },
  };

  if (stored.changed.length > 0 || !existing?.persistent || !sameRecord(existing.record, stored.record)) {
    const effectOf = (path: string): 'live' | 'restart' => (!live || live.isLive(path) ? 'live' : 'restart');
    const fields = describeChanges(
      stored.changed,
      flatten(existing?.stored),
      flatten(stored.next),
      labelOf,
      effectOf,
    );
    plan.steps.push(defineStep(manifest, owner, existing, stored.cause, fields));
  } else {
    const dropped = droppedElements(stored.state);
    if (dropped) plan.stalled = dropped;
  }
  if (autostart !== undefined && autostart !== (existing?.autostart ?? false)) {
    plan.steps.push(autostartStep(ref, autostart, stored.cause));
  }

  const stops = running && state !== 'Manual' && (state === 'Stopped' || pending.length > 0);
  if (!running && state === 'Running') plan.steps.push(powerStep('start', ref, stored.cause));
  else if (stops && guests.length === 0) {
    plan.steps.push(powerStep(state === 'Stopped' ? 'stop' : 'restart', ref, stored.cause));
  } else if (running && live && live.updates.length > 0) {
    const [before, after] = [flatten(running.live), flatten(live.after)];
    const paths = changedPaths(before, after).filter(
      (path) => live.isLive(path) && !stored.changed.includes(path),
    );
    plan.steps.push(
      updateStep(manifest, owner,
        stored.cause,
        describeChanges(paths, before, after, labelOf, () => 'live'),
      ),
    );
  }
  if (!stops || guests.length > 0) plan.restartRequired = pending;
  if (stops && guests.length > 0) {
    plan.recheckIn = IN_USE_RECHECK_MS;
    if (state === 'Stopped')
      plan.waiting = {
        reason: 'InUse',
        message: `it stops once it is no longer used by ${nameUsers(guests)}`,
      };
  }
  return plan;
}
