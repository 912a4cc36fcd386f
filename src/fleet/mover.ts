import type { Manifest } from '../api/manifest.js';
import { systemClock } from '../controller/clock.js';
import type { Obstacle } from '../controller/contract.js';
import { backoff } from '../controller/queue/backoff.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import type { Member } from './member.js';
import { type Course, type Job, membersOf, stalled } from './route.js';
import { NOTHING_TO_DO, Task, type TaskContext } from './task.js';

const DEFAULT_CONCURRENCY = 2;
/** So that the first pause is 4 seconds. A move that fails has cost much more than a call. */
const FIRST_ATTEMPT = 5;
const LONGEST_PAUSE = 300_000;
const MAX_RECOVERIES = 5;
const NOT_ENDING: Obstacle = {
  reason: 'MoveUnfinished',
  message: 'its unfinished move does not come to an end',
};

/** Why a job could not be done. It holds until its pause is over, or something that it names changes. */
interface Setback extends Obstacle {
  domain: Manifest;
  circumstances: string;
  failures: number;
  /** Undefined once the pause is over. */
  cancel: (() => void) | undefined;
}

/** Runs the jobs that a layout asks for, so many at a time, and remembers what was in their way. */
export class Mover {
  readonly #tasks = new Map<string, Task>();
  /** By the Domain's key, and then by the target of the move or the type of the job. */
  readonly #setbacks = new Map<string, Map<string, Setback>>();
  /** How many steps in a row have been run to end a Domain's move. */
  readonly #recoveries = new Map<string, number>();
  readonly #runs = new Set<Promise<void>>();
  #stopped = false;

  constructor(private readonly context: TaskContext) {}

  get busy(): boolean {
    return this.#runs.size > 0;
  }

  /** The job that has taken a Domain from its controller. */
  running(key: string): Job | undefined {
    const task = this.#tasks.get(key);
    return task?.phase === 'running' ? task.job : undefined;
  }

  runningDomains(): Manifest[] {
    return [...this.#tasks.keys()].flatMap((key) => this.running(key)?.domain ?? []);
  }

  targetOf(key: string): Member | undefined {
    const job = this.#tasks.get(key)?.job;
    return job?.type === 'move' ? job.to : undefined;
  }

  refusal(key: string, target: Member): Obstacle | undefined {
    return this.#setback(key, `to ${target.name}`);
  }

  isRecovered(key: string): boolean {
    return this.#setbacks.get(key)?.get('recover')?.reason === NOTHING_TO_DO.reason;
  }

  /** What there is to show of a Domain's job. */
  view(key: string, job: Job | undefined): Pick<Course, 'outcome' | 'details'> | undefined {
    const task = this.#tasks.get(key);
    const current = task?.job ?? job;
    if (!current) return undefined;
    // The last obstacle stays on show while it is looked at again, so that a status does not flicker.
    const isShown = task?.phase === 'running' || task?.phase === 'planned';
    const setback = isShown ? undefined : this.#setbacks.get(key)?.get(slotOf(current));
    if (setback) return { outcome: stalled(setback.reason, messageOf(current, setback)) };
    if (!task || current.type !== 'move') return { outcome: task?.outcome };
    const migration = { from: current.from.name, to: current.to.name, progress: task.progress };
    return { outcome: task.outcome, details: { migration } };
  }

  /** Drops the setbacks that an edit or a host's return may have mended. Call it before each layout. */
  reconsider(): void {
    const { catalog } = this.context.scene();
    const circumstances = this.#setbacks.size > 0 ? this.#circumstances() : '';
    for (const [key, setbacks] of this.#setbacks) {
      for (const [slot, setback] of setbacks) {
        const { manifest = setback.domain } = catalog.listings.get(key) ?? {};
        if (setback.domain === manifest && setback.circumstances === circumstances) continue;
        setback.cancel?.();
        setbacks.delete(slot);
      }
      if (setbacks.size === 0) this.#setbacks.delete(key);
    }
  }

  take(jobs: ReadonlyMap<string, Job>): void {
    for (const [key, task] of this.#tasks) {
      const isWanted =
        task.phase === 'running' ? this.#isStillWanted(task.job) : isSame(task.job, jobs.get(key));
      if (isWanted) continue;
      task.abort.abort();
      if (task.phase === 'queued' || task.phase === 'planned') this.#tasks.delete(key);
    }
    for (const [key, job] of jobs)
      if (!this.#tasks.has(key) && !this.#setback(key, slotOf(job)))
        this.#tasks.set(key, new Task(job, this.context));
  }

  /** Starts what is ready and has room. */
  pump(): void {
    if (this.#stopped) return;
    const moves = [...this.#tasks.values()].filter(({ job }) => job.type === 'move');
    const hasRoom = (member: Member): boolean =>
      moves.filter(
        ({ phase, members }) => ['checking', 'running'].includes(phase) && members.includes(member),
      ).length < (member.spec.migration?.concurrency ?? DEFAULT_CONCURRENCY);
    for (const task of this.#tasks.values()) {
      if (task.phase !== 'queued' || (task.job.type === 'move' && !task.members.every(hasRoom))) continue;
      if (!task.isReady) continue;
      const run: Promise<void> = task.run().then((obstacle) => {
        this.#runs.delete(run);
        this.#conclude(task, obstacle);
      });
      this.#runs.add(run);
    }
  }

  /** Resolves once the jobs under way have been called off. */
  async stop(): Promise<void> {
    this.#stopped = true;
    for (const task of this.#tasks.values()) task.abort.abort();
    for (const setbacks of this.#setbacks.values()) for (const { cancel } of setbacks.values()) cancel?.();
    await Promise.all(this.#runs);
  }

  #conclude({ job, phase, abort }: Task, obstacle: Obstacle | undefined): void {
    if (this.#stopped) return;
    if (phase !== 'planned' || abort.signal.aborted) this.#tasks.delete(job.key);
    const repeats =
      job.type === 'recover' && phase === 'running' ? (this.#recoveries.get(job.key) ?? 0) + 1 : 0;
    if (repeats > 0) this.#recoveries.set(job.key, repeats);
    else this.#recoveries.delete(job.key);
    const setback = obstacle ?? (repeats > MAX_RECOVERIES ? NOT_ENDING : undefined);
    if (setback && !abort.signal.aborted) this.#pause(job, setback);
    else this.#setbacks.get(job.key)?.delete(slotOf(job));
    this.context.relayout();
  }

  #pause(job: Job, obstacle: Obstacle): void {
    const { continuous, clock = systemClock } = this.context.options;
    const setbacks = this.#setbacks.get(job.key) ?? new Map<string, Setback>();
    const failures = setbacks.get(slotOf(job))?.failures ?? 0;
    const resume = (): void => {
      setback.cancel = undefined;
      this.context.relayout();
    };
    const setback: Setback = {
      reason: obstacle.reason,
      message: obstacle.message,
      domain: job.domain,
      circumstances: this.#circumstances(),
      failures: failures + 1,
      cancel: continuous
        ? clock.after(backoff(FIRST_ATTEMPT + failures, LONGEST_PAUSE), resume)
        : () => undefined,
    };
    this.#setbacks.set(job.key, setbacks.set(slotOf(job), setback));
  }

  #setback(key: string, slot: string): Setback | undefined {
    const setback = this.#setbacks.get(key)?.get(slot);
    return setback?.cancel ? setback : undefined;
  }

  #circumstances(): string {
    return JSON.stringify(this.context.scene().members.map(({ name, up, spec }) => [name, up, spec]));
  }

  /** Only a manifest that is whole can call a move off. */
  #isStillWanted(job: Job): boolean {
    const { catalog, members } = this.context.scene();
    const listing = catalog.listings.get(job.key);
    if (job.type !== 'move') return true;
    if ([job.from, job.to].some((member) => member.fenced || !members.includes(member))) return false;
    if (!listing || listing.role === 'deleting') return false;
    const { host, suspend } = (listing.manifest as DomainManifest).spec;
    const isDisplaced = job.from.spec.drain && host === (job.domain as DomainManifest).spec.host;
    return !catalog.state?.still || (!suspend && (host === job.to.name || isDisplaced === true));
  }
}

function slotOf(job: Job): string {
  return job.type === 'move' ? `to ${job.to.name}` : job.type;
}

function messageOf(job: Job, { message }: Obstacle): string {
  return job.type === 'move' ? `it cannot move to ${job.to.name}: ${message}` : message;
}

function isSame(job: Job, other: Job | undefined): boolean {
  if (other?.type !== job.type) return false;
  // The stand-in for a Domain that has no manifest is made anew each time.
  if (job.type !== 'recover' && other.domain !== job.domain) return false;
  const [hosts, others] = [membersOf(job), membersOf(other)];
  return hosts.length === others.length && hosts.every((member, index) => member === others[index]);
}
