import type { NetworkSpec } from '../../api/kinds/network/index.js';
import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { FieldChange, Plan, PlanContext } from '../../controller/contract.js';
import { flatten } from '../../xml/flatten.js';
import { read } from '../../xml/tree.js';
import { IN_USE_RECHECK_MS, nameUsers } from '../host/networks/in-use.js';
import { awaitingRestart } from '../shared/definition/definition.js';
import { describeChanges } from '../shared/definition/describe.js';
import { droppedParts } from '../shared/definition/dropped.js';
import type { ProvidedNetwork } from '../shared/provided.js';
import { notingFailure } from '../shared/records/retries.js';
import { describeLive, describeStored } from './definition/describe.js';
import { labelOf } from './definition/render.js';
import { type Existing, planStored, type StoredPlan } from './definition/stored.js';
import { type LivePlan, planLive } from './live.js';
import type { ObservedNetwork } from './observe.js';
import { defineStep, noteUnfinished, powerStep, updateStep } from './steps.js';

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
  observed: ObservedNetwork,
  { owner }: PlanContext,
): Plan<ProvidedNetwork> {
  const { existing } = observed;
  const differences = compare(manifest, existing, owner);
  const { stored, live } = differences;
  const running = planRunning(manifest, observed, differences, owner);
  const defines = stored.redefine || stored.autostart !== undefined;
  const define = defines
    ? [defineStep(manifest, owner, existing, stored.cause, describeStored(stored, existing, live))]
    : [];
  return {
    ...running,
    steps: notingFailure(
      [...define, ...running.steps],
      existing?.record?.unfinished === true,
      (driver, unfinished) => noteUnfinished(driver, manifest, stored.record, unfinished),
    ),
    stalled: stored.redefine ? undefined : droppedParts(stored.state),
    provides: { libvirtName: libvirtNameOf(manifest) },
    status: existing && {
      state: existing.running ? 'Running' : 'Stopped',
      bridge: read(existing.running?.live ?? existing.stored, 'bridge@name'),
    },
  };
}

/** What it takes for the network to run, or not, as its stored definition and `state` say. */
function planRunning(
  manifest: Manifest<NetworkSpec>,
  { existing, guests }: ObservedNetwork,
  { stored, live, pending }: Differences,
  owner: string,
): Plan<ProvidedNetwork> {
  const { state = 'Running' } = manifest.spec;
  const ref = { name: libvirtNameOf(manifest), uuid: stored.record.subject };
  if (!existing?.running || !live)
    return { steps: state === 'Running' ? [powerStep('start', ref, stored.cause, existing?.stored)] : [] };

  const stops = state === 'Stopped' || (state === 'Running' && pending.length > 0);
  if (stops && guests.length === 0)
    return { steps: [powerStep(state === 'Stopped' ? 'stop' : 'restart', ref, stored.cause)] };

  const message = `it stops once it is no longer used by ${nameUsers(guests)}`;
  return {
    steps:
      live.updates.length > 0
        ? [
            updateStep(
              manifest,
              owner,
              existing,
              stored.cause,
              describeLive(stored, existing.running.live, live),
            ),
          ]
        : [],
    restartRequired: pending,
    waiting: state === 'Stopped' ? { reason: 'InUse', message } : undefined,
    recheckIn: stops ? IN_USE_RECHECK_MS : undefined,
  };
}
