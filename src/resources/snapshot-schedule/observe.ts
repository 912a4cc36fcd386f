import { idOf, type ObjectId } from '../../api/manifest.js';
import { type ObserveContext, Stalled, Waiting } from '../../controller/contract.js';
import { type HostSnapshot, readSnapshots } from '../host/snapshots/lookup.js';
import {
  domainsOf,
  type Member,
  ownSnapshots,
  readScheduleRecord,
  type ScheduleManifest,
  type ScheduleRecord,
} from '../host/snapshots/schedule-record.js';
import { awaitedDomain, findDomain, readTarget, type Target } from '../host/snapshots/target.js';
import { adoptedAmong, awaitedAmong, expired } from './retention.js';

export interface Covered {
  id: ObjectId;
  target: Target;
  own: HostSnapshot[];
  /** The names of those that are not to be deleted, however old. */
  spared: string[];
}

export interface ObservedSchedule {
  record: ScheduleRecord | undefined;
  covered: Covered[];
  /** Why each of the other domains is out of reach. */
  missing: Array<Waiting | Stalled>;
  /** Domains that the schedule no longer covers, and still has snapshots on. */
  former: Member[];
}

export async function observe(
  manifest: ScheduleManifest,
  context: ObserveContext,
): Promise<ObservedSchedule> {
  const { driver, owner } = context;
  const [record, found] = await Promise.all([
    readScheduleRecord(driver, owner, idOf(manifest)),
    Promise.all(domainsOf(manifest, context).map((id) => cover(id, manifest, context).catch(asObstacle))),
  ]);
  const covered = found.flatMap((entry) => (!entry || entry instanceof Error ? [] : [entry]));
  const former: Member[] = [];
  for (const member of record?.members ?? []) {
    if (covered.some(({ target }) => target.domain.ref.uuid === member.ref.uuid)) continue;
    if (ownSnapshots(await readSnapshots(driver, member.ref), manifest, owner).length > 0)
      former.push(member);
  }
  return { record, covered, former, missing: found.filter((entry) => entry instanceof Error) };
}

/** It does not ask whether the Domain is ready: one that is stalled needs its snapshots no less. */
async function cover(
  id: ObjectId,
  manifest: ScheduleManifest,
  context: ObserveContext,
): Promise<Covered | undefined> {
  const domain = await findDomain(id, context);
  if (!domain && context.dryRun) return undefined;
  if (!domain) throw awaitedDomain(id);
  const target = await readTarget(context.driver, domain);
  const own = ownSnapshots(target.snapshots, manifest, context.owner);
  const doomed = expired(own, manifest.spec, context.now);
  const spared = await Promise.all([
    adoptedAmong(doomed, { id, ref: domain.ref }, context),
    awaitedAmong(doomed, context),
  ]);
  return { id, target, own, spared: spared.flat() };
}

function asObstacle(error: unknown): Waiting | Stalled {
  if (error instanceof Waiting || error instanceof Stalled) return error;
  throw error;
}
