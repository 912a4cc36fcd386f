import { idOf } from '../../api/manifest.js';
import type { Obstacle } from '../contract.js';
import type { EngineEvent } from '../engine.js';
import { changeOf, messageOf, type Outcome, outcomeOfError, outcomeOfPlan } from '../status/outcome.js';
import type { Job, JobStatus, JobStep, StepProgress } from './job.js';

/** It counts as an obstacle, so that a job which is asked for in vain backs off too. */
export const NOTHING_TO_DO: Obstacle = { reason: 'Retrying', message: 'there was nothing to do' };

export type Phase =
  | 'waiting'
  /** It has its turn and reads the hosts. Passes of the object go on meanwhile. */
  | 'planning'
  /** It has taken the object, which must be given to no controller. */
  | 'running'
  /** A dry run or `suspend` keeps it from running. It stays, so that its plan is shown. */
  | 'held';

export interface AttemptHooks {
  /** The phase has become `running`. The object must be taken from its controllers before this returns. */
  taken(): void;
  /** What `status` gives has changed. */
  progressed(): void;
  emit(event: EngineEvent): void;
}

/** One try at a job: what a pass is to an object. */
export class Attempt<J extends Job> {
  phase: Phase = 'waiting';
  readonly abort = new AbortController();
  #heldPlan: Outcome | undefined;
  #step: StepProgress | undefined;

  constructor(
    readonly job: J,
    private readonly dryRun: boolean,
    private readonly hooks: AttemptHooks,
  ) {}

  get status(): JobStatus {
    const status = this.job.describe(this.#step);
    return this.#heldPlan ? { ...status, outcome: this.#heldPlan } : status;
  }

  /** Gives what was in the way, if anything was. It never rejects. */
  async run(): Promise<Obstacle | undefined> {
    try {
      const plan = await this.job.plan();
      if (!plan) return NOTHING_TO_DO;
      if ('obstacle' in plan) return plan.obstacle;
      if (this.dryRun || this.job.manifest.spec.suspend) this.#hold(plan.step);
      else if (!this.abort.signal.aborted) return await this.#takeAndRun();
      return undefined;
    } catch (error) {
      return outcomeOfError(error, 0, this.job.failure.reason);
    }
  }

  #hold(step: JobStep): void {
    const planned = outcomeOfPlan({ steps: [step] });
    const message = `suspended, so not done: ${step.action}`;
    this.phase = 'held';
    this.#heldPlan = this.job.manifest.spec.suspend
      ? { ...planned, state: 'suspended', reason: 'Suspended', message }
      : planned;
  }

  async #takeAndRun(): Promise<Obstacle | undefined> {
    const { job } = this;
    await job.lock();
    if (this.abort.signal.aborted) return undefined;
    this.phase = 'running';
    this.hooks.taken();
    await job.awaitPasses();
    // A controller may have been at work until now.
    const plan = await job.plan();
    if (!plan || 'obstacle' in plan) return plan?.obstacle;
    await job.execute(() => this.#runStep(plan.step));
    return undefined;
  }

  async #runStep(step: JobStep): Promise<void> {
    const { job, hooks } = this;
    const { signal } = this.abort;
    const [id, change] = [idOf(job.manifest), changeOf(step)];
    const event = { type: 'change', id, change, trigger: job.trigger } as const;
    const show = (text: string | undefined): void => {
      this.#step = { change, text };
      hooks.progressed();
    };
    const progress = (message: string): void => {
      show(message);
      hooks.emit({ type: 'progress', id, message });
    };
    signal.throwIfAborted();
    show(undefined);
    hooks.emit({ ...event, phase: 'started' });
    try {
      await step.run({ signal, progress });
    } catch (error) {
      hooks.emit({ ...event, phase: 'failed', message: signal.aborted ? 'interrupted' : messageOf(error) });
      throw error;
    }
    hooks.emit({ ...event, phase: 'done' });
  }
}
