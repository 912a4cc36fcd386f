import type { JobPlan } from '../../controller/jobs/job.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { dropRecord } from '../../resources/shared/records/secret-records.js';
import type { JobRequest, Keyed } from '../assign/assignment.js';
import type { Desired } from '../desired/index.js';
import type { Member } from '../hosts/member.js';
import { domainOn } from '../hosts/state.js';
import { type FleetJob, type JobInputs, jobOn } from './fleet-job.js';

/** Removes the copy that a fenced host kept of a workload which has since been made on `keeper`. */
export function evictionJob(request: JobRequest, from: Member, keeper: string, fleet: JobInputs): FleetJob {
  return { ...jobOn([from], request), plan: async () => plan(request, from, keeper, fleet.desired()) };
}

/** It gets no time to shut down, since it may be writing to the other's disks. Its own disks stay, off the record. */
function plan(workload: Keyed, from: Member, keeper: string, desired: Desired): JobPlan {
  const domain = domainOn(from, workload, desired);
  if (!domain) return undefined;
  const { driver } = from.endpoint;
  const records = desired.workload
    .writtenBy(workload.manifest)
    .flatMap((key) => from.contents?.records.get(key) ?? []);
  return {
    step: {
      action: 'evict',
      effect: 'destructive',
      cause: 'drift',
      fields: [{ field: `stale copy (${keeper} has the domain)`, from: from.name, effect: 'destructive' }],
      async run() {
        await unless(driver.domains.destroy(domain.ref), ErrorCode.operationInvalid, ErrorCode.noDomain);
        for (const record of records) await dropRecord(driver, record);
        await unless(driver.domains.undefine(domain.ref, { keepFirmwareState: true }), ErrorCode.noDomain);
      },
    },
  };
}
