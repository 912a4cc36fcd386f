import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { DEPENDENCY_MISSING } from '../../controller/contract.js';
import type { JobPlan } from '../../controller/jobs/job.js';
import { NOT_SEEN } from '../../controller/status/outcome.js';
import type { JobRequest } from '../assign/assignment.js';
import type { Member } from '../hosts/member.js';
import { type FleetJob, type JobInputs, jobOn, planWithMigrator } from './fleet-job.js';

const DEFAULT_CONCURRENCY = 2;

interface Migration {
  manifest: Manifest;
  from: Member;
  to: Member;
}

/** Moves a workload and its data to another host. */
export function migrationJob(request: JobRequest, from: Member, to: Member, fleet: JobInputs): FleetJob {
  const { manifest } = request;
  const migration = { manifest, from, to };
  const base = jobOn([from, to], request);
  return {
    ...base,
    name: `migrate to ${to.name}`,
    trigger: 'manifest',
    limits: () =>
      [from, to].map((member) => ({
        resource: member,
        size: member.spec.migration?.concurrency ?? DEFAULT_CONCURRENCY,
      })),
    isReady: () => isReady(migration, fleet),
    plan: () => plan(migration, fleet),
    // Until both hosts have been read again, either may have it.
    execute: (run) => base.execute(() => from.expect(manifest, () => to.expect(manifest, run))),
    isStillWanted: () => isStillWanted(migration, fleet),
    describe: (step) => ({
      outcome: step
        ? { state: 'changing', reason: 'Migrating', message: `moving to ${to.name}` }
        : { state: 'waiting', reason: 'MoveWaiting', message: `waiting to move to ${to.name}` },
      details: { migration: { from: from.name, to: to.name, progress: step?.text } },
    }),
    explain: ({ message }) => `it cannot move to ${to.name}: ${message}`,
  };
}

/** Edits are made before a move, and the target is given its networks, pools and images first. */
function isReady({ manifest, from, to }: Migration, fleet: JobInputs): boolean {
  const { colocation } = fleet.desired();
  const own = colocation.volumesOf(manifest);
  const others = colocation.needsOf(manifest).filter((need) => !own.includes(need));
  return [manifest, ...own].every((one) => isAtRest(from, one)) && others.every((one) => isAtRest(to, one));
}

function isAtRest({ controller }: Member, manifest: Manifest): boolean {
  const reason = controller?.outcome(keyOf(idOf(manifest)))?.reason;
  return reason !== NOT_SEEN.reason && reason !== 'Progressing';
}

async function plan({ manifest, from, to }: Migration, fleet: JobInputs): Promise<JobPlan> {
  const { owner, dryRun } = fleet.options;
  const { colocation } = fleet.desired();
  const volumes = colocation.volumesOf(manifest);
  const planned = await planWithMigrator(manifest, fleet, (migrator) =>
    migrator.plan({ owner, domain: manifest, volumes, from: from.endpoint, to: to.endpoint }),
  );
  // In a dry run the target lacks what its controller has only planned, which a real run would have made by now.
  const isEarly =
    dryRun && planned && 'obstacle' in planned && planned.obstacle.reason === DEPENDENCY_MISSING;
  const isPlanned = (need: Manifest): boolean => !!to.controller?.report(keyOf(idOf(need)))?.changes.length;
  if (!isEarly || !colocation.needsOf(manifest).some(isPlanned)) return planned;
  const fields = [{ field: 'host', from: from.name, to: to.name, effect: 'live' as const }];
  return { step: { action: 'migrate', effect: 'live', cause: 'edit', fields, run: async () => undefined } };
}

/** Only a manifest that is whole can call a move off. */
function isStillWanted({ manifest, from, to }: Migration, fleet: JobInputs): boolean {
  const { objects, workload, source } = fleet.desired();
  const current = objects.get(keyOf(idOf(manifest)));
  if ([from, to].some((member) => member.fenced || !fleet.members().includes(member))) return false;
  if (!current || current.role === 'deleting') return false;
  const named = workload.hostOf(current.manifest);
  const isDisplaced = from.spec.drain === true && named === workload.hostOf(manifest);
  return !source?.still || (!current.manifest.spec.suspend && (named === to.name || isDisplaced));
}
