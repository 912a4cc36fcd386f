import type { Plan, PlanContext } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { readDomain } from '../host/domains/lookup.js';
import { type DomainManifest, type DomainRecord, runOf, writeRecord } from '../host/domains/record.js';
import { droppedElements } from '../shared/definition/definition.js';
import { notingFailure } from '../shared/records/retries.js';
import { compareGuest, NO_DIFFERENCE, normalized } from './definition/comparison.js';
import { nextRecord } from './definition/next-record.js';
import { definitionOf } from './definition/render.js';
import { dueChanges } from './definition/requests.js';
import { afterRestore, updateStep } from './definition/update-step.js';
import type { ObservedDomain } from './observed.js';
import { causeOfPower, type PowerPlan, planPower } from './power/index.js';
import { planRestart } from './power/restart-plan.js';
import { scratchOf } from './scratch.js';
import { statusOf } from './status.js';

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

  const definition = definitionOf(rendering, guest);
  const record = nextRecord(observed, definition);
  const comparison =
    guest && wanted !== 'Stopped' ? compareGuest(rendering, definition, guest) : NO_DIFFERENCE;
  const contributions = [...observed.contributions.values()];
  const unread =
    guest && wanted !== 'Stopped' ? contributions.flatMap((own) => own.restartRequired?.(guest) ?? []) : [];
  const restartRequired = [...comparison.restartRequired, ...unread];
  const requests = dueChanges(domain?.live ? comparison : NO_DIFFERENCE, scratch, context.now);
  const autostart = spec.autostart ?? false;
  const update = updateStep(
    {
      observed,
      definition,
      record,
      redefine: definition.changed.length > 0 || !domain?.persistent || domain.lostRecord,
      autostart: (observed.autostart ?? autostart) === autostart ? undefined : autostart,
      live: requests.due,
      scratch,
    },
    restartRequired,
  );

  const cause = causeOfPower(observed, spec, scratch);
  const canStart = !contributions.some(({ blocksStart }) => blocksStart);
  const power: PowerPlan =
    canStart || domain?.live || wanted === 'Stopped'
      ? planPower(observed, spec, cause, scratch, context.now)
      : { steps: [] };
  // An edit that libvirt rejects must not keep a guest down, so the two take turns.
  const powerGoesAlone =
    scratch.rejected && cause === 'drift' && domain?.persistent && power.steps.length > 0;
  if (powerGoesAlone) {
    scratch.rejected = false;
    return power;
  }
  const isBehind = definition.state.revision > (guest?.revision ?? 0) || unread.length > 0;
  const mayRestart = canStart && !power.waiting && !power.stalled;
  const restart = planRestart(observed, mayRestart ? restartRequired : [], isBehind, context);
  // A shutdown that has been called off is not held against the next one.
  if (wanted !== 'Stopped' && restartRequired.length === 0) scratch.ignoredShutdown = undefined;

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
  const isUnfinished = domain?.record?.unfinished === true;
  return {
    steps: notingFailure(steps, isUnfinished, (driver, unfinished) =>
      noteUnfinished(driver, observed.ref, record, unfinished),
    ),
    restartRequired,
    waiting: shares.find(({ waiting }) => waiting)?.waiting,
    stalled:
      droppedElements(definition.state) ?? observed.doubt ?? shares.find(({ stalled }) => stalled)?.stalled,
    recheckIn: rechecks.length > 0 ? Math.min(...rechecks) : undefined,
    status: statusOf(observed, context.host),
    provides: observed.ref,
  };
}

/** The steps may have written the record, so it is read again. An edit that left no trace there needs no note. */
async function noteUnfinished(
  driver: Driver,
  ref: ObjectRef,
  wanted: DomainRecord,
  unfinished: true | undefined,
): Promise<void> {
  const domain = await readDomain(driver, ref);
  const record = domain?.persistent ? domain.record : undefined;
  if (record?.owner !== wanted.owner || record.unfinished === unfinished) return;
  if (unfinished && record.definition.revision !== wanted.definition.revision) return;
  await writeRecord(driver, ref, 'stored', { ...record, unfinished });
}
