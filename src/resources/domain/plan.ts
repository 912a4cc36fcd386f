import type { FieldChange, Plan, PlanContext, Step } from '../../controller/contract.js';
import { droppedElements, planDefinition } from '../shared/definition.js';
import { ownerRecord } from '../shared/record.js';
import { compareGuest, NO_DIFFERENCE, normalized } from './comparison.js';
import type { ObservedDomain } from './observe.js';
import { parts } from './parts/index.js';
import { type PowerPlan, planPower, planShutdown, powerStateOf } from './power.js';
import { type DomainManifest, type DomainRecord, runOf } from './record.js';
import { dueChanges } from './requests.js';
import { startGuest } from './restart.js';
import { scratchOf } from './scratch.js';
import { statusOf } from './status.js';
import { afterRestore, updateStep } from './update-step.js';

export function plan(manifest: DomainManifest, observed: ObservedDomain, context: PlanContext): Plan {
  const { spec } = manifest;
  const { domain, rendering, saved, hasBalloonDriver } = observed;
  const scratch = scratchOf(context);
  const wanted = spec.state ?? 'Running';
  const guestDocument = domain?.live ?? saved?.document;
  const guest = guestDocument && {
    ...(domain?.live ? domain.run : runOf(saved?.record)),
    live: normalized(guestDocument),
    hasBalloonDriver,
  };

  const definition = planDefinition({
    current: domain?.stored,
    state: domain?.record?.definition,
    desired: rendering.desired,
    defaults: rendering.defaults,
    running: guest,
    amend(merged) {
      for (const part of parts) part.amend?.(merged, rendering);
    },
  });
  const record = recordOf(manifest, observed, definition.state, context.owner);
  const comparison =
    guest && wanted !== 'Stopped' ? compareGuest(rendering, definition, guest) : NO_DIFFERENCE;
  const { restartRequired } = comparison;
  const requests = dueChanges(domain?.live ? comparison : NO_DIFFERENCE, scratch, context.now);
  const autostart = spec.autostart ?? false;
  const update = updateStep(
    {
      observed,
      definition,
      record,
      redefine: definition.changed.length > 0 || !domain?.persistent,
      autostart: (observed.autostart ?? autostart) === autostart ? undefined : autostart,
      live: requests.due,
      scratch,
    },
    restartRequired,
  );

  const cause = domain?.record && (scratch.reached ?? 'Running') === wanted ? 'drift' : 'edit';
  if (powerStateOf(observed) === wanted) scratch.reached = wanted;
  const contributions = [...observed.contributions.values()];
  const canStart = !contributions.some(({ blocksStart }) => blocksStart);
  const power: PowerPlan =
    canStart || domain?.live || wanted === 'Stopped'
      ? planPower(observed, spec, cause, scratch, context.now)
      : { steps: [] };
  // A guest that already runs the latest definition would come back no different, but for vCPUs added by hand.
  const restarts =
    spec.onRestartRequired === 'Restart' &&
    wanted === 'Running' &&
    canStart &&
    restartRequired.length > 0 &&
    (definition.state.revision > (guest?.revision ?? 0) ||
      restartRequired.some(({ field }) => field === 'cpu.count')) &&
    !power.waiting &&
    !power.stalled &&
    powerStateOf(observed) !== 'Crashed';
  const restart = restarts ? planRestart(observed, restartRequired, context) : { steps: [] };

  const shares: Array<Partial<PowerPlan>> = [power, restart, requests, ...contributions];
  const rechecks = shares.flatMap(({ recheckIn }) => recheckIn ?? []);
  // A paused guest answers no request.
  const resumesFirst = domain?.live && power.steps[0]?.action === 'resume';
  const steps = [
    ...contributions.flatMap(({ beforeDefine = [] }) => beforeDefine),
    ...(resumesFirst ? power.steps : []),
    ...(update ? [update] : []),
    ...contributions.flatMap(({ beforeStart = [] }) => beforeStart),
    ...(resumesFirst ? [] : power.steps),
  ];
  if (context.dryRun && saved && wanted !== 'Saved' && power.steps.length > 0)
    steps.push(...afterRestore(comparison));
  // Only what libvirt makes of an edit can show that the guest needs a restart, so that takes another look.
  if (steps.length === 0 || context.dryRun) steps.push(...restart.steps);
  return {
    steps,
    restartRequired,
    waiting: shares.find(({ waiting }) => waiting)?.waiting,
    stalled:
      droppedElements(definition.state) ?? observed.doubt ?? shares.find(({ stalled }) => stalled)?.stalled,
    recheckIn: rechecks.length > 0 ? Math.min(...rechecks) : undefined,
    status: Object.assign(statusOf(observed, context.host), ...contributions.map(({ status }) => status)),
    provides: observed.ref,
  };
}

function recordOf(
  manifest: DomainManifest,
  { ref, rendering, contributions }: ObservedDomain,
  definition: DomainRecord['definition'],
  owner: string,
): DomainRecord {
  const { shutdown, autostart } = manifest.spec;
  return {
    ...ownerRecord(manifest, owner, ref.uuid, {
      shutdown: shutdown && { timeout: shutdown.timeout, force: shutdown.force },
      autostart,
    }),
    definition,
    placements: {
      disks: sorted(rendering.placements.disks),
      interfaces: sorted(rendering.placements.interfaces),
      ...(rendering.placements.hostDevices && { hostDevices: sorted(rendering.placements.hostDevices) }),
    },
    inherited: sorted(rendering.inherited),
    extensions: Object.fromEntries([...contributions].map(([name, { memo }]) => [name, memo])),
  };
}

/** So that reordering a list in the manifest changes nothing. */
function sorted<Value>(values: Record<string, Value>): Record<string, Value> {
  return Object.fromEntries(Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1)));
}

function planRestart(observed: ObservedDomain, fields: FieldChange[], context: PlanContext): PowerPlan {
  const settings = observed.rendering.spec.shutdown;
  return planShutdown(
    { ...observed, saved: undefined },
    settings,
    scratchOf(context),
    context.now,
    (shutDown): Step => ({
      action: 'restart',
      effect: 'restart',
      cause: 'edit',
      fields,
      slow: true,
      removes: true,
      async run(stepContext) {
        await shutDown(stepContext);
        await startGuest(stepContext.driver, observed.ref);
      },
    }),
  );
}
