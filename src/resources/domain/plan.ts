import type { DomainSpec } from '../../api/kinds/domain/index.js';
import type { FieldChange, Plan, PlanContext, Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { readDomain } from '../host/domains/lookup.js';
import { type DomainManifest, type DomainRecord, runOf, writeRecord } from '../host/domains/record.js';
import type { DefinitionPlan } from '../shared/definition/definition.js';
import { droppedElements } from '../shared/definition/definition.js';
import { notingFailure } from '../shared/records/retries.js';
import type { Comparison } from './definition/comparison.js';
import { compareGuest, NO_DIFFERENCE, normalized } from './definition/comparison.js';
import { nextRecord } from './definition/next-record.js';
import { definitionOf } from './definition/render.js';
import { dueChanges } from './definition/requests.js';
import { afterRestore, updateStep } from './definition/update-step.js';
import type { ObservedDomain } from './observed.js';
import { causeOfPower, type PowerPlan, planPower, stateReached } from './power/index.js';
import { planRestart } from './power/restart-plan.js';
import type { Scratch } from './scratch.js';
import { scratchOf } from './scratch.js';
import { statusOf } from './status.js';

export function plan(manifest: DomainManifest, observed: ObservedDomain, context: PlanContext): Plan {
  const { spec } = manifest;
  const { domain, saved } = observed;
  const scratch = scratchOf(context);
  const wanted = spec.state ?? 'Running';
  const contributions = [...observed.contributions.values()];

  const { definition, record, comparison, restartRequired, isBehind } = compare(observed, wanted);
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
  const remember: Scratch = { ...requests.remember, ...stateReached(observed, spec), ...power.remember };
  // An edit that libvirt rejects must not keep a guest down, so the two take turns.
  if (scratch.rejected && cause === 'drift' && domain?.persistent && power.steps.length > 0)
    return { ...power, remember: { ...remember, rejected: false } };

  const mayRestart = canStart && !power.waiting && !power.stalled;
  const restart = planRestart(observed, mayRestart ? restartRequired : [], isBehind, context);
  // A shutdown that has been called off does not count against the next one.
  if (wanted !== 'Stopped' && restartRequired.length === 0) remember.ignoredShutdown = undefined;

  const steps = inOrder(observed, update, power.steps);
  if (context.dryRun && saved && wanted !== 'Saved' && power.steps.length > 0)
    steps.push(...afterRestore(comparison));
  // Only what libvirt makes of an edit can show that the guest needs a restart, so that takes another look.
  if (steps.length === 0 || context.dryRun) steps.push(...restart.steps);
  const { waiting, stalled, recheckIn } = firstObstacles([power, restart, requests, ...contributions]);
  return {
    steps: notingFailure(steps, domain?.record?.unfinished === true, (driver, unfinished) =>
      noteUnfinished(driver, observed.ref, record, unfinished),
    ),
    restartRequired,
    waiting,
    stalled: droppedElements(definition.state) ?? observed.doubt ?? stalled,
    recheckIn,
    status: statusOf(observed, context.host),
    provides: observed.ref,
    remember,
  };
}

/** What the definition and its record should be, and how a running or saved guest differs from that. */
interface Differences {
  definition: DefinitionPlan;
  record: DomainRecord;
  comparison: Comparison;
  restartRequired: FieldChange[];
  /** The guest was started from something older, so a restart would change it. */
  isBehind: boolean;
}

function compare(observed: ObservedDomain, wanted: DomainSpec['state']): Differences {
  const { domain, rendering, saved, hasBalloonDriver } = observed;
  const document = domain?.live ?? saved?.document;
  const guest = document && {
    ...(domain?.live ? domain.run : runOf(saved?.record)),
    live: normalized(document),
    hasBalloonDriver,
  };
  const definition = definitionOf(rendering, guest);
  const record = nextRecord(observed, definition);
  const staysUp = guest && wanted !== 'Stopped';
  const comparison = staysUp ? compareGuest(rendering, definition, guest) : NO_DIFFERENCE;
  const unread = staysUp
    ? [...observed.contributions.values()].flatMap((own) => own.restartRequired?.(guest) ?? [])
    : [];
  return {
    definition,
    record,
    comparison,
    restartRequired: [...comparison.restartRequired, ...unread],
    isBehind: definition.state.revision > (guest?.revision ?? 0) || unread.length > 0,
  };
}

function inOrder(observed: ObservedDomain, update: Step | undefined, power: readonly Step[]): Step[] {
  const contributions = [...observed.contributions.values()];
  // A paused guest answers no request.
  const resumesFirst = observed.domain?.live && power[0]?.action === 'resume';
  return [
    ...contributions.flatMap(({ beforeDefine = [] }) => beforeDefine),
    ...(resumesFirst ? power : []),
    ...(update ? [update] : []),
    ...contributions.flatMap(({ beforeStart = [] }) => beforeStart),
    ...(resumesFirst ? [] : power),
  ];
}

type Obstacles = Pick<Plan, 'waiting' | 'stalled' | 'recheckIn'>;

function firstObstacles(plans: readonly Obstacles[]): Obstacles {
  const rechecks = plans.flatMap(({ recheckIn }) => recheckIn ?? []);
  return {
    waiting: plans.find(({ waiting }) => waiting)?.waiting,
    stalled: plans.find(({ stalled }) => stalled)?.stalled,
    recheckIn: rechecks.length > 0 ? Math.min(...rechecks) : undefined,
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
