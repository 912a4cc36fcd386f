/** The report of a Host itself. */
import { idOf, keyOf } from '../../api/manifest.js';
import type { ObjectReport } from '../../controller/engine.js';
import { statusOf } from '../../controller/status/conditions.js';
import {
  NOT_SEEN,
  type Outcome,
  stalled,
  UNREACHABLE,
  unreachable,
} from '../../controller/status/outcome.js';
import type { Load } from '../assign/assignment.js';
import { showMemory } from '../assign/load.js';
import type { Member } from '../hosts/member.js';
import { outOfReach } from './out-of-reach.js';

export interface HostReportInput {
  load: Load;
  /** How many of its Domains a dry run has planned to move or remove. */
  departures: number;
  previous: ObjectReport | undefined;
  now: number;
}

export function hostReportOf(
  member: Member,
  { load, departures, previous, now }: HostReportInput,
): ObjectReport {
  const { manifest, leaving } = member;
  const status = statusOf({
    outcome: outcomeOf(member, departures),
    generation: manifest.metadata.generation ?? 1,
    restartRequired: [],
    details: detailsOf(member, load),
    previous: previous?.status,
    now,
  });
  const key = keyOf(idOf(manifest));
  return { key, manifest, status, changes: [], restartRequired: [], leaving, held: false };
}

function outcomeOf(member: Member, departures: number): Outcome {
  const { connection, spec, contents } = member;
  const remaining = (contents?.owned.size ?? 0) - departures;
  const rest = (reason: string, message: string): Outcome => ({ state: 'converged', reason, message });
  if (member.twin) return outOfReach(member);
  if (member.fenced) {
    const clean = member.up && remaining <= 0;
    return rest('Fenced', clean ? 'it answers and has no Domains, so fenced can come off' : 'it is not used');
  }
  if (connection.fault?.reason === UNREACHABLE) return unreachable(connection.fault.message);
  if (connection.fault) return stalled(connection.fault.reason, connection.fault.message);
  if (member.pending) return NOT_SEEN;
  const message = `Domains that are still on it: ${remaining}`;
  if (remaining > 0 && member.leaving)
    return { state: 'blocked', reason: 'HostInUse', message: `${message}. Delete them, or drain it` };
  if (!spec.drain) return rest('Reachable', 'it answers');
  return remaining > 0
    ? { state: 'waiting', reason: 'Draining', message }
    : rest('Drained', 'it has no Domains');
}

function detailsOf(member: Member, load: Load): Record<string, unknown> {
  const { contents } = member;
  const { machine, equipment, fault } = member.connection;
  const reachable = contents !== undefined && !fault;
  const { fenced, drain, unschedulable } = member.spec;
  const use = fenced ? 'Fenced' : drain ? 'Drain' : unschedulable ? 'Unschedulable' : 'Schedulable';
  const standing = { reachable, state: use };
  if (!machine || !reachable) return standing;
  return {
    ...standing,
    hostname: machine.hostname,
    uuid: machine.uuid,
    hypervisor: machine.hypervisor,
    versions: { libvirt: machine.libvirtVersion, hypervisor: equipment?.hypervisorVersion },
    cpu: { arch: machine.arch, model: machine.cpuModel, total: machine.cpus, committed: load.vcpus },
    memory: { total: showMemory(machine.memory), committed: showMemory(load.memory) },
    domains: contents.owned.size,
    cpuModels: equipment?.cpuModels,
    powerManagement: machine.powerManagement,
    devices: equipment?.devices,
  };
}
