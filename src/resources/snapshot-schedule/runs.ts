/** What a schedule has to do on one domain. */
import { nextRun } from '../../api/cron.js';
import { idOf } from '../../api/manifest.js';
import { type Obstacle, type PlanContext, Stalled, type Step } from '../../controller/contract.js';
import { LibvirtError } from '../../driver/errors.js';
import { awaitIdle, type HostSnapshot, type Method } from '../host/snapshots/lookup.js';
import { type Member, type ScheduleManifest, timeOf } from '../host/snapshots/schedule-record.js';
import { chooseRecipe, deletionStep, takingStep, timedName, whyUndeletable } from '../snapshot/public.js';
import type { Covered } from './observe.js';
import { expired } from './retention.js';

const RETRY_AFTER = 300_000;

/** What one process keeps of a domain between passes. */
interface Memory {
  /** Steps have run, and the next look is the first to know when they ended. */
  worked?: boolean;
  /** Runs that came due while it worked are skipped, or a short period would never let a pass end. */
  restedAt?: number;
  failure?: Member['failure'];
}

export interface Run {
  member: Member;
  steps: Step[];
  next: number;
  /** How its snapshots will be taken, if they can be. */
  method: Method | undefined;
  obstacle: Obstacle | undefined;
  /** For `scratch`, under the domain's UUID. The steps go on to write to it. */
  memory: Memory;
}

export function planRun(
  manifest: ScheduleManifest,
  covered: Covered,
  known: Member | undefined,
  context: PlanContext,
): Run {
  const { spec } = manifest;
  const { owner, host, now, scratch } = context;
  const { id, target, own, spared } = covered;
  const { name, uuid } = target.domain.ref;
  const before = (scratch[uuid] ?? {}) as Memory;
  const justWorked = before.worked;
  const memory: Memory = justWorked ? { ...before, worked: false, restedAt: now } : { ...before };

  const lastRun = Math.max(known?.lastRun ?? 0, ...own.map(timeOf)) || undefined;
  const since = known?.since ?? now;
  const due = nextRun(spec, Math.max(lastRun ?? since, memory.failure ? 0 : (memory.restedAt ?? 0)));
  const retryAt = awaitedRetry(spec, memory, justWorked, now);
  const recipe = chooseRecipe(target, spec, host);
  const takes = due <= now && retryAt === undefined && !('reason' in recipe);

  const old = expired(own, spec, takes ? now : undefined).filter(
    (snapshot) => !spared.includes(snapshot.name),
  );
  const undeletable = old.map((snapshot) => whyUndeletable(snapshot, target, host)).find(Boolean);
  const latest = takes ? timedName(manifest.metadata.name, now) : (own.at(-1)?.name as string);
  const mark = { owner, id: idOf(manifest), at: now };
  const order = { domain: target.domain, name: latest, mark, description: spec.description };
  const steps = takes ? [takingStep({ ...order, recipe }, host)] : [];
  if (retryAt === undefined && !undeletable)
    steps.push(...old.map((snapshot) => pruningStep(covered, snapshot, latest)));

  const isBehind = due <= now || old.length > 0;
  if (!isBehind) memory.failure = undefined;
  const failure = memory.failure ?? (isBehind && !justWorked ? known?.failure : undefined);
  const nextDue = due > now ? due : nextRun(spec, now);
  const failed = failure && { reason: 'SnapshotFailed', message: failure.message };
  return {
    member: { id, ref: { name, uuid }, since, lastRun, failure },
    steps: steps.map((step, index) => noting(step, index === 0, memory, now)),
    next: isBehind ? (retryAt ?? nextDue) : nextDue,
    method: 'reason' in recipe ? undefined : recipe.method,
    obstacle: ('reason' in recipe ? recipe : undefined) ?? undeletable ?? failed,
    memory,
  };
}

/** When to try again after a failure. Undefined if there was none, or that time has come. */
function awaitedRetry(
  spec: ScheduleManifest['spec'],
  { failure, restedAt }: Memory,
  justWorked: boolean | undefined,
  now: number,
): number | undefined {
  if (!failure) return undefined;
  const at = Math.min(failure.at + RETRY_AFTER, nextRun(spec, restedAt ?? now));
  return justWorked || now < at ? at : undefined;
}

function pruningStep({ target }: Covered, snapshot: HostSnapshot, latest: string): Step {
  const { ref } = target.domain;
  const step = deletionStep(ref, snapshot, target);
  const run: Step['run'] = async (context) => {
    await awaitIdle(context.driver, ref);
    if ((await context.driver.snapshots.xml(ref, latest)) !== undefined) await step.run(context);
  };
  return { ...step, action: 'prune', run };
}

/** A failure ends the work on its own domain, and on no other. */
function noting(step: Step, isFirst: boolean, memory: Memory, now: number): Step {
  const run: Step['run'] = async (context) => {
    if (isFirst) Object.assign(memory, { worked: true, failure: undefined });
    if (memory.failure) return;
    try {
      await step.run(context);
    } catch (error) {
      if (!(error instanceof LibvirtError || error instanceof Stalled)) throw error;
      memory.failure = { at: now, message: error.message };
      context.progress(`failed: ${error.message}`);
    }
  };
  return { ...step, run };
}
