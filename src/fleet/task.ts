import { idOf, keyOf } from '../api/manifest.js';
import { trueCondition } from '../api/status.js';
import { toMilliseconds } from '../api/units.js';
import { DEPENDENCY_MISSING, type Obstacle, Stalled, Waiting } from '../controller/contract.js';
import type { EngineEvent } from '../controller/engine.js';
import { Failure, messageOf, NOT_SEEN, type Outcome, summarize } from '../controller/status/outcome.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import { planEviction } from './eviction.js';
import type { Member } from './member.js';
import type { Migrator, MovePlan, MoveStep } from './migration/contract.js';
import type { FleetOptions } from './options.js';
import { type Job, membersOf } from './route.js';
import type { Scene } from './scene.js';

const DEFAULT_TIMEOUT = '1h';

export const NOTHING_TO_DO: Obstacle = { reason: 'Retrying', message: 'there was nothing to do' };

export interface TaskContext {
  options: FleetOptions;
  migrator: Migrator;
  scene(): Scene;
  /** Lays the fleet out again, at once. */
  relayout(): void;
  /** What is shown of the Domain has changed. */
  touched(key: string): void;
  emit(event: EngineEvent): void;
}

/** One try at a job. */
export class Task {
  phase: 'queued' | 'checking' | 'running' | 'planned' = 'queued';
  outcome: Outcome;
  progress: string | undefined;
  readonly abort = new AbortController();
  readonly #domain: DomainManifest;

  constructor(
    readonly job: Job,
    private readonly context: TaskContext,
  ) {
    this.#domain = job.domain as DomainManifest;
    const message = job.type === 'move' ? `waiting to move to ${job.to.name}` : 'looking at its copies';
    this.outcome = { state: 'waiting', reason: 'MoveWaiting', message };
  }

  get members(): readonly Member[] {
    return membersOf(this.job);
  }

  /** Edits are made before a move, and the target is given its networks, pools and images first. */
  get isReady(): boolean {
    const { job, context } = this;
    if (job.type !== 'move') return true;
    const own = context.scene().ties.volumesOf(this.#domain);
    const needs = context.scene().ties.needsOf(job.domain);
    const keysOf = (manifests: typeof needs): string[] => manifests.map((one) => keyOf(idOf(one)));
    const shared = needs.filter((need) => !own.some((volume) => volume === need));
    return (
      keysOf([job.domain, ...own]).every((key) => this.#isAtRest(job.from, key)) &&
      keysOf(shared).every((key) => this.#isAtRest(job.to, key))
    );
  }

  /** Gives what was in the way, if anything was. */
  async run(): Promise<Obstacle | undefined> {
    try {
      this.phase = 'checking';
      const plan = await this.#plan();
      if (plan && 'obstacle' in plan) return plan.obstacle;
      if (!plan) return NOTHING_TO_DO;
      if (this.context.options.dryRun || this.#domain.spec.suspend) this.#show(plan.step);
      else if (!this.abort.signal.aborted) return await this.#execute();
      return undefined;
    } catch (error) {
      return {
        reason:
          error instanceof Failure || error instanceof Stalled || error instanceof Waiting
            ? error.reason
            : 'MoveFailed',
        message: messageOf(error),
      };
    }
  }

  #isAtRest({ controller }: Member, key: string): boolean {
    const reason = trueCondition(controller?.report(key)?.status, 'Reconciling')?.reason;
    return reason !== NOT_SEEN.reason && reason !== 'Progressing';
  }

  async #plan(): Promise<MovePlan | undefined> {
    const { job } = this;
    const { migrator, options } = this.context;
    const { ties, members } = this.context.scene();
    const [owner, domain] = [options.owner, this.#domain];
    if (job.type === 'evict') return planEviction(domain, job.from, job.keeper);
    if (job.type === 'recover') {
      const fenced = members.filter((member) => member.fenced).map(({ name }) => name);
      const hosts = job.hosts.map(({ end }) => end);
      return migrator.planRecovery({ owner, domain }, hosts, fenced);
    }
    const volumes = ties.volumesOf(domain);
    const plan = await migrator.plan({ owner, domain, volumes, from: job.from.end, to: job.to.end });
    const awaitsPlanned = (key: string): boolean => !!job.to.controller?.report(key)?.changes.length;
    const isEarly = options.dryRun && 'obstacle' in plan && plan.obstacle.reason === DEPENDENCY_MISSING;
    if (!isEarly || !ties.needsOf(domain).some((need) => awaitsPlanned(keyOf(idOf(need))))) return plan;
    const fields = [{ field: 'host', from: job.from.name, to: job.to.name, effect: 'live' as const }];
    return { step: { action: 'migrate', effect: 'live', cause: 'edit', fields, run: async () => undefined } };
  }

  #show({ run: _, ...change }: MoveStep): void {
    const changes = [change];
    this.phase = 'planned';
    this.outcome = this.#domain.spec.suspend
      ? {
          state: 'suspended',
          reason: 'Suspended',
          message: `suspended, so not done: ${change.action}`,
          changes,
        }
      : { state: 'changing', reason: 'ChangesPending', message: `to do: ${summarize(changes)}`, changes };
  }

  async #execute(): Promise<Obstacle | undefined> {
    const { job, context, members } = this;
    await Promise.all(members.map(({ controller }) => controller?.takeLock()));
    if (this.abort.signal.aborted) return undefined;
    this.phase = 'running';
    context.relayout();
    await Promise.all(members.map(({ controller }) => controller?.droppedPasses()));
    // A controller may have been at work until now.
    const plan = await this.#plan();
    if (!plan || 'obstacle' in plan) return plan?.obstacle;
    const run = (): Promise<void> => this.#runStep(plan.step);
    try {
      await (job.type === 'move' ? job.from.expect(job.domain, () => job.to.expect(job.domain, run)) : run());
    } finally {
      await Promise.all(members.map(({ link }) => link.refresh()));
    }
    return undefined;
  }

  async #runStep({ run, ...change }: MoveStep): Promise<void> {
    const { job, context } = this;
    const { signal } = this.abort;
    const id = idOf(job.domain);
    const event = {
      type: 'change',
      id,
      change,
      trigger: job.type === 'move' ? 'manifest' : 'retry',
    } as const;
    const message = job.type === 'move' ? `moving to ${job.to.name}` : `working on: ${change.action}`;
    const progress = (text: string): void => {
      this.progress = text;
      if (job.type === 'recover')
        this.outcome = { state: 'waiting', reason: 'MoveUnfinished', message: text };
      context.touched(job.key);
      context.emit({ type: 'progress', id, message: text });
    };
    signal.throwIfAborted();
    this.outcome = { state: 'changing', reason: job.type === 'move' ? 'Migrating' : 'Progressing', message };
    context.touched(job.key);
    context.emit({ ...event, phase: 'started' });
    try {
      const timeout = toMilliseconds(this.#domain.spec.migration?.timeout ?? DEFAULT_TIMEOUT);
      await run({ signal, progress, timeout });
    } catch (error) {
      context.emit({ ...event, phase: 'failed', message: signal.aborted ? 'interrupted' : messageOf(error) });
      throw error;
    }
    context.emit({ ...event, phase: 'done' });
  }
}
