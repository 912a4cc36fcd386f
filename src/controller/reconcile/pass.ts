import { keyOf, libvirtNameOf, type Manifest } from '../../api/manifest.js';
import { LibvirtError } from '../../driver/errors.js';
import { type Plan, Stalled, type Step } from '../contract.js';
import type { Turn } from '../queue/queue.js';
import type { Runtime } from '../runtime.js';
import { type Entry, isDeleted } from '../state/entry.js';
import { isTruncated } from '../state/truncated.js';
import {
  changeOf,
  creates,
  DEPENDENCY_NOT_READY,
  Failure,
  isStuck,
  messageOf,
  type Outcome,
  outcomeOfError,
  outcomeOfPlan,
  SOURCE_NOT_STILL,
  type State,
  summarize,
} from '../status/outcome.js';
import { contextFor } from './context.js';

const MAX_ROUNDS = 50;
const MAX_REPEATS = 3;
const MOST_NAMED = 8;
const OBSTRUCTED: readonly State[] = ['waiting', 'blocked', 'failed', 'stalled'];

export interface PassHooks {
  /** Steps are about to run. */
  changing(outcome: Outcome): void;
  /** A step is about to run that dependents should not wait for in silence. */
  slow(): void;
}

/** libvirt refuses an edit in the words of its XML, which say nothing of the field that was changed. */
function namingFields(error: unknown, { action, cause, fields }: Step): unknown {
  const names = [...new Set(fields.map(({ field }) => field))];
  const isEdit = cause === 'edit' && (action === 'update' || action === 'adopt');
  const isRefusal =
    error instanceof LibvirtError || (error instanceof Stalled && error.reason === 'Unsupported');
  if (!isRefusal || !isEdit || names.length === 0) return error;
  if (names.some((name) => error.message.includes(`${name}:`))) return error;
  const more = names.length > MOST_NAMED ? ' and more' : '';
  const message = `${error.message} (in the edit of ${names.slice(0, MOST_NAMED).join(', ')}${more})`;
  return error instanceof LibvirtError
    ? new LibvirtError(error.code, message)
    : new Stalled(error.reason, message);
}

/** One look at one object: observe, plan and act until no step is left. */
export class Pass {
  /** Whether any step was started. */
  acted = false;
  /** Whether it then ended in an error. */
  brokeOff = false;
  readonly #manifest: Manifest;
  readonly #timesPlanned = new Map<string, number>();
  #plan: Plan | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly entry: Entry,
    private readonly turn: Turn,
    private readonly signal: AbortSignal,
    private readonly hooks: PassHooks,
  ) {
    this.#manifest = entry.manifest;
  }

  async run(): Promise<Outcome> {
    const outcome = await this.#attempt();
    if (outcome.state === 'converged') this.entry.unfinished.clear();
    // The first obstacle stays the one to report, and the next pass tries both again.
    return OBSTRUCTED.includes(outcome.state) ? this.#recordRetention(outcome).catch(() => outcome) : outcome;
  }

  async #attempt(): Promise<Outcome> {
    try {
      return await this.#converge();
    } catch (error) {
      const outcome = outcomeOfError(error, this.entry.failures);
      this.brokeOff = this.acted && (outcome.state === 'failed' || outcome.state === 'stalled');
      const passing = outcome.state === 'unreachable' || outcome.state === 'retrying';
      return { ...outcome, plan: this.#plan, provides: passing ? this.entry.provides : undefined };
    }
  }

  async #converge(): Promise<Outcome> {
    for (let round = 1; ; round++) {
      const plan = await this.#observeAndPlan();
      this.#plan = plan;
      const idle = this.#ifHeldBack(plan) ?? this.#withoutActing(plan);
      if (idle) return idle;
      if (this.runtime.lock?.acquired === false) {
        // Until now another process may have been at work, so the plan is made again.
        await this.runtime.lock.take();
        continue;
      }
      const repeated = this.#ifRepeated(plan, round);
      if (repeated) return repeated;
      const message = `working on: ${summarize(plan.steps)}`;
      const provides = this.#providedMeanwhile(plan, this.entry.provides);
      this.hooks.changing({ state: 'changing', reason: 'Progressing', message, plan, provides });
      for (const step of plan.steps) await this.#runStep(step);
      if (this.entry.manifest === this.#manifest) this.turn.absorbTriggers();
    }
  }

  async #observeAndPlan(): Promise<Plan> {
    const { runtime, entry } = this;
    const manifest = this.#manifest;
    const context = await contextFor(runtime, entry);
    const plan = entry.leaving
      ? await entry.kind.planRemoval(await this.#asOnHost(), context)
      : entry.kind.plan(manifest, await entry.kind.observe(manifest, context), context);
    Object.assign(context.scratch, plan.remember);
    const formerName = creates(plan) ? await runtime.inventory.formerName(entry) : undefined;
    if (formerName !== undefined) {
      throw new Stalled(
        'EditRefused',
        `libvirtName cannot be changed: the object is on the host as "${formerName}". Put that name back, or give the new object a metadata.name of its own`,
      );
    }
    this.signal.throwIfAborted();
    if (!entry.leaving && plan.provides !== undefined && !creates(plan))
      entry.seenAs = libvirtNameOf(manifest);
    return { ...plan, steps: plan.steps.map((step) => entry.unfinished.relabel(step)) };
  }

  async #recordRetention(outcome: Outcome): Promise<Outcome> {
    const { kind, leaving, suspended } = this.entry;
    const { driver, owner, dryRun } = this.runtime.options;
    if (!kind.planRetention || leaving || suspended || isDeleted(this.#manifest, kind)) return outcome;
    const steps = await kind.planRetention(this.#manifest, {
      driver,
      owner,
      host: await this.runtime.session.info(),
    });
    if (dryRun) return outcome.changes?.length ? outcome : { ...outcome, changes: steps.map(changeOf) };
    for (const step of steps) if (!this.#mustWaitForSource(step)) await this.#runStep(step);
    return outcome;
  }

  /** Deleting a manifest deletes its object, even after an edit of the name that was refused. */
  async #asOnHost(): Promise<Manifest> {
    const manifest = this.#manifest;
    if (this.entry.role === 'pruned') return manifest;
    const libvirtName = await this.runtime.inventory.formerName(this.entry);
    return libvirtName === undefined ? manifest : { ...manifest, spec: { ...manifest.spec, libvirtName } };
  }

  /** A removal leaves alone what an object that stays may still need, and waits for one that must go first. */
  #ifHeldBack(plan: Plan): Outcome | undefined {
    const { entry } = this;
    const { store, options } = this.runtime;
    entry.goesLast = plan.after !== undefined;
    if (!entry.leaving || entry.suspended || plan.steps.length === 0) return undefined;
    if (plan.after) {
      const first = keyOf(plan.after);
      if (options.dryRun && !isStuck(store.get(first)?.outcome)) return undefined;
      const message = `waiting for ${first} to be removed first`;
      return { state: 'blocked', reason: DEPENDENCY_NOT_READY, message };
    }
    const kept = store.keptBy(entry);
    // A deletion has looked for its users on the host. Giving an object up has not.
    if (!kept || (kept.maybe && entry.isToBeDeleted)) return undefined;
    const { key, outcome } = kept.other;
    const why = outcome?.state === 'suspended' ? 'is suspended' : 'could not be removed';
    const message = `left as it is, since ${key} ${kept.maybe ? 'may use' : 'uses'} it and ${why}. It follows once that is gone`;
    return { state: 'stalled', reason: 'InUse', message };
  }

  /** How the pass ends, if the plan is not to be run. */
  #withoutActing(plan: Plan): Outcome | undefined {
    const outcome = outcomeOfPlan(plan);
    if (plan.steps.length === 0) return outcome;
    if (this.entry.suspended) {
      const message = `suspended, so not done: ${summarize(plan.steps)}`;
      const provides = this.#providedMeanwhile(plan, plan.provides);
      return { ...outcome, state: 'suspended', reason: 'Suspended', message, provides };
    }
    if (this.runtime.options.dryRun) return outcome;
    if (!plan.steps.some((step) => this.#mustWaitForSource(step))) return undefined;
    const message = `waiting until the files are still: ${summarize(plan.steps)}`;
    const provides = this.#providedMeanwhile(plan, plan.provides);
    return { ...outcome, state: 'blocked', reason: SOURCE_NOT_STILL, message, provides };
  }

  /** Half a file can be valid, and says that all which it lacks should go. */
  #mustWaitForSource({ removes, effect, cause, fields }: Step): boolean {
    if (this.runtime.catalog.state?.still) return false;
    if (this.entry.leaving || removes || effect === 'destructive') return true;
    // A lost `suspend` or `state: Stopped` removes nothing, and must not be acted on either.
    if (isTruncated(this.#manifest.spec, this.entry.stillSpec)) return true;
    return cause === 'edit' && fields.some(({ from, to }) => from !== undefined && to === undefined);
  }

  #providedMeanwhile(plan: Plan, provides: unknown): unknown {
    return creates(plan) ? undefined : provides;
  }

  /** A request may be planned again while its answer is awaited. Anything else that comes back is a fault. */
  #ifRepeated(plan: Plan, round: number): Outcome | undefined {
    const signature = JSON.stringify(plan.steps.map(changeOf));
    const times = (this.#timesPlanned.get(signature) ?? 0) + 1;
    this.#timesPlanned.set(signature, times);
    if (times > 1 && (plan.waiting || plan.stalled)) return { ...outcomeOfPlan(plan), changes: [] };
    if (times <= MAX_REPEATS && round <= MAX_ROUNDS) return undefined;
    throw new Failure('NotConverging', `the host does not keep this change: ${summarize(plan.steps)}`);
  }

  async #runStep(step: Step): Promise<void> {
    const { runtime, signal } = this;
    const { id } = this.entry;
    const event = { type: 'change', id, change: changeOf(step), trigger: this.turn.trigger } as const;
    if (runtime.lock?.acquired === false) await runtime.lock.take();
    signal.throwIfAborted();
    if (step.slow) {
      this.turn.giveUpPlace();
      this.hooks.slow();
    }
    this.acted = true;
    this.entry.unfinished.note(step);
    runtime.emit({ ...event, phase: 'started' });
    try {
      const progress = (message: string): void => runtime.emit({ type: 'progress', id, message });
      await step.run({ driver: runtime.options.driver, signal, progress });
    } catch (error) {
      runtime.emit({ ...event, phase: 'failed', message: signal.aborted ? 'interrupted' : messageOf(error) });
      throw namingFields(error, step);
    }
    runtime.emit({ ...event, phase: 'done' });
    signal.throwIfAborted();
  }
}
