import type { JobRequest } from '../assign/assignment.js';
import type { Member } from '../hosts/member.js';
import { type FleetJob, type JobInputs, jobOn, planWithMigrator } from './fleet-job.js';

const MOVE_UNFINISHED = 'MoveUnfinished';

/** Finishes or undoes a move that was cut short. It runs one step, and is asked for again while a journal is left. */
export function recoveryJob(request: JobRequest, members: readonly Member[], fleet: JobInputs): FleetJob {
  const { manifest } = request;
  const base = jobOn(members, request);
  return {
    ...base,
    // The stand-in for a workload that has no manifest is made anew in each round, so it is no input.
    inputs: members,
    endless: { reason: MOVE_UNFINISHED, message: 'its unfinished move does not come to an end' },
    plan: () =>
      planWithMigrator(manifest, fleet, (migrator) =>
        migrator.planRecovery(
          { owner: fleet.options.owner, domain: manifest },
          members.map(({ endpoint }) => endpoint),
          fleet.members().flatMap(({ name, fenced }) => (fenced ? name : [])),
        ),
      ),
    describe: (step) =>
      step?.text === undefined
        ? base.describe(step)
        : { outcome: { state: 'waiting', reason: MOVE_UNFINISHED, message: step.text } },
  };
}
