/** A controller sees only its own host. The gate wraps its kinds, so that they do nothing which the fleet forbids. */
import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { systemClock, within } from '../../controller/clock.js';
import {
  type DataPlacement,
  type Kind,
  type Manifests,
  type Obstacle,
  type Step,
  Waiting,
} from '../../controller/contract.js';
import { creates } from '../../controller/status/outcome.js';
import { digestOf } from '../../resources/shared/records/ownership.js';
import type { Keyed } from '../assign/assignment.js';
import { isInMidMove, locate, startObstacle } from '../assign/locate.js';
import type { Snapshot } from '../assign/snapshot.js';
import type { Desired } from '../desired/index.js';
import { PATIENCE } from '../hosts/connection.js';
import type { Loss } from '../hosts/lost-volumes.js';
import type { Member } from '../hosts/member.js';
import { domainOn, type HostState } from '../hosts/state.js';

const RECHECK_MS = 15_000;

/** Each gives the fleet as it is at the moment of the call. */
export interface GateInputs {
  /** All of the source's manifests. */
  source: Manifests;
  desired(): Desired;
  members(): readonly Member[];
  snapshot(): Snapshot;
  lossesOf(volume: Manifest): Loss[];
}

export function gatedKinds(kinds: readonly Kind[], member: Member, fleet: GateInputs): Kind[] {
  return kinds.map((own) => {
    const kind = seeingFleet(own, member, fleet);
    if (kind.placement?.type === 'workload') return neverTwice(kind, member, fleet);
    return kind.placement?.type === 'data' ? neverBlank(kind, kind.placement, fleet) : kind;
  });
}

/** A controller is given only its own host's manifests, but storage may be another's too. */
function seeingFleet(kind: Kind, member: Member, fleet: GateInputs): Kind {
  const runsElsewhere = (manifest: Manifest): string | undefined => {
    const workload = { key: keyOf(idOf(manifest)), manifest };
    const runsOn = (other: Member): boolean => domainOn(other, workload, fleet.desired())?.active === true;
    return fleet.members().find((other) => other !== member && !other.fenced && runsOn(other))?.name;
  };
  return {
    ...kind,
    observe: (manifest, context) =>
      kind.observe(manifest, { ...context, source: fleet.source, runsElsewhere }),
  };
}

/** A controller can see a guest vanish before the fleet has seen where to, so each step first asks every host again. */
function neverTwice(kind: Kind, member: Member, fleet: GateInputs): Kind {
  const gated = (step: Step, manifest: Manifest): Step => ({
    ...step,
    async run(context) {
      if (step.action === 'create') await lockFleet(fleet.members());
      await Promise.all(fleet.members().map(({ connection }) => connection.refreshDomainsPromptly()));
      const message = objection(member.state(), { key: keyOf(idOf(manifest)), manifest }, fleet.snapshot());
      if (message) throw new Waiting('NotHere', message);
      context.signal.throwIfAborted();
      await member.expect(manifest, () => step.run(context));
    },
  });
  const plan: Kind['plan'] = (manifest, observed, context) => {
    const planned = kind.plan(manifest, observed, context);
    return { ...planned, steps: planned.steps.map((step) => gated(step, manifest)) };
  };
  return { ...kind, plan };
}

/** Two processes that each had one host's lock could make the same workload, so both need the first host's. */
async function lockFleet(members: readonly Member[]): Promise<void> {
  const first = members.find(({ up, controller }) => up && controller);
  if (first?.controller && !first.connection.lagging)
    await within(systemClock, PATIENCE, first.controller.takeLock());
}

function objection(host: HostState, workload: Keyed, snapshot: Snapshot): string | undefined {
  if (!host.up || host.fenced) return `Host/${host.name} is not in use`;
  if (isInMidMove(workload, snapshot)) return 'a move of it is unfinished';
  const binding = locate(workload, snapshot)?.binding;
  if (!binding) return startObstacle(host, workload, [], snapshot)?.message;
  return binding.hosts.includes(host.name) ? undefined : (binding.outcome?.message ?? 'another Host has it');
}

/** To one host's controller, a volume that was left on a fenced host looks like a new one. */
function neverBlank(kind: Kind, placement: DataPlacement, fleet: GateInputs): Kind {
  const plan: Kind['plan'] = (manifest, observed, context) => {
    const planned = kind.plan(manifest, observed, context);
    const isAdopting = manifest.spec.adopt && !creates(planned);
    const stalled = isAdopting
      ? undefined
      : lossObstacle(fleet.lossesOf(manifest), placement.acceptedLossOf(manifest));
    return stalled ? { steps: [], stalled, recheckIn: RECHECK_MS } : planned;
  };
  return { ...kind, plan };
}

/** Why a volume is not to be made, or stood in for by another copy. */
function lossObstacle(losses: readonly Loss[], accepted: string | undefined): Obstacle | undefined {
  const loss = losses.find(({ serial }) => serial !== undefined) ?? losses[0];
  if (!loss || losses.some((one) => tokenOf(one) === accepted)) return undefined;
  return {
    reason: 'VolumeLost',
    message: `it ${loss.serial ? 'was' : 'may have been'} on Host/${loss.host} when that was fenced, so it is not made again without its data. Bring that machine back and take fenced off; or put the image into this host's pool, from a backup or shared storage, and set adopt: true; or accept the loss and have it made anew by setting acceptLoss: ${tokenOf(loss)}`,
  };
}

function tokenOf({ volume, host, serial }: Loss): string {
  return serial ?? `loss-${digestOf(volume, host).toString('hex', 0, 4)}`;
}
