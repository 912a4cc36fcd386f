/** What the fleet's jobs have in common. */
import type { Manifest } from '../../api/manifest.js';
import type { Migrator, MovePlan } from '../../controller/contract.js';
import type { Job, JobPlan } from '../../controller/jobs/job.js';
import type { JobRequest } from '../assign/assignment.js';
import type { Desired } from '../desired/index.js';
import type { Member } from '../hosts/member.js';
import type { FleetOptions } from '../options.js';

export interface FleetJob extends Job {
  readonly request: JobRequest;
}

/** The functions give the fleet as it is at the moment of the call. */
export interface JobInputs {
  options: FleetOptions;
  desired(): Desired;
  members(): readonly Member[];
}

/** The parts of a job that follow from the hosts which it reads and changes. */
export function jobOn(members: readonly Member[], request: JobRequest): Omit<FleetJob, 'plan'> {
  return {
    request,
    manifest: request.manifest,
    name: request.type,
    inputs: [request.manifest, ...members],
    trigger: 'retry',
    failure: { reason: 'MoveFailed' },
    async lock() {
      await Promise.all(members.map(({ controller }) => controller?.takeLock()));
    },
    async awaitPasses() {
      await Promise.all(members.map(({ controller }) => controller?.droppedPasses()));
    },
    execute: (run) => run().finally(() => Promise.all(members.map(({ connection }) => connection.refresh()))),
    describe: (step) => ({
      outcome: step
        ? { state: 'changing', reason: 'Progressing', message: `working on: ${step.change.action}` }
        : { state: 'waiting', reason: 'MoveWaiting', message: 'looking at its copies' },
    }),
  };
}

/** Asks the workload's kind for a plan, and gives its step the time that the manifest allows. */
export async function planWithMigrator(
  manifest: Manifest,
  { options, desired }: JobInputs,
  ask: (migrator: Migrator) => Promise<MovePlan | undefined>,
): Promise<JobPlan> {
  const { workload } = desired();
  const plan = await ask(options.migrator ?? (await workload.loadMigrator()));
  if (!plan || 'obstacle' in plan) return plan;
  const { step } = plan;
  return {
    step: { ...step, run: (context) => step.run({ ...context, timeout: workload.moveTimeoutOf(manifest) }) },
  };
}
