/**
 * Turns the requests in an assignment into jobs for the controller's job runner, and tells the next assignment how
 * far they have come. Each type of job is one file here, and one case in `jobFor`.
 */
import type { Obstacle } from '../../controller/contract.js';
import { NOTHING_TO_DO } from '../../controller/jobs/attempt.js';
import type { JobRunner } from '../../controller/jobs/runner.js';
import type { Assignment, JobRequest } from '../assign/assignment.js';
import type { JobsState } from '../assign/snapshot.js';
import type { Member } from '../hosts/member.js';
import { evictionJob } from './evict.js';
import type { FleetJob, JobInputs } from './fleet-job.js';
import { migrationJob } from './migrate.js';
import { recoveryJob } from './recover.js';

/** By key. The assignment must have been made for the members that there are now. */
export function jobsOf({ jobs }: Assignment, fleet: JobInputs): Map<string, FleetJob> {
  return new Map([...jobs].map(([key, request]) => [key, jobFor(request, fleet)]));
}

function jobFor(request: JobRequest, fleet: JobInputs): FleetJob {
  const member = (name: string): Member => fleet.members().find((one) => one.name === name) as Member;
  switch (request.type) {
    case 'migrate':
      return migrationJob(request, member(request.from), member(request.to), fleet);
    case 'recover':
      return recoveryJob(request, request.hosts.map(member), fleet);
    case 'evict':
      return evictionJob(request, member(request.from), request.keeper, fleet);
  }
}

export function jobsStateOf(runner: JobRunner<FleetJob>): JobsState {
  const running = new Map<string, JobRequest>();
  const targets = new Map<string, string>();
  for (const [key, { job, phase }] of runner.attempts) {
    if (phase === 'running') running.set(key, job.request);
    if (job.request.type === 'migrate') targets.set(key, job.request.to);
  }
  return { running, targets, ...setbacksOf(runner) };
}

function setbacksOf({ setbacks }: JobRunner<FleetJob>): Pick<JobsState, 'refusals' | 'recovered'> {
  const refusals = new Map<string, Map<string, Obstacle>>();
  const recovered = new Set<string>();
  for (const { job, obstacle, isBackingOff } of [...setbacks.values()].flatMap((byName) => [
    ...byName.values(),
  ])) {
    const { request } = job;
    if (request.type === 'recover' && obstacle === NOTHING_TO_DO) recovered.add(request.key);
    if (request.type === 'migrate' && isBackingOff)
      refusals.set(request.key, (refusals.get(request.key) ?? new Map()).set(request.to, obstacle));
  }
  return { refusals, recovered };
}

/** A host that returns, and any edit of a Host, may have cleared a job's way. */
export function circumstancesOf(members: readonly Member[]): string {
  return JSON.stringify(members.map(({ name, up, spec }) => [name, up, spec]));
}
