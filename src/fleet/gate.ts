import { idOf, keyOf, type Manifest } from '../api/manifest.js';
import { systemClock, within } from '../controller/clock.js';
import { type Kind, type Step, Waiting } from '../controller/contract.js';
import { creates } from '../controller/status/outcome.js';
import type { ObservedDomain } from '../resources/domain/observed.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import { PATIENCE } from './link.js';
import { lossObstacle } from './lost-volumes.js';
import type { Member } from './member.js';
import type { Scene } from './scene.js';
import { isInMidMove, startObstacle, whereaboutsOf } from './whereabouts.js';

const RECHECK_MS = 15_000;

/**
 * The kinds for one member's controller. It can see a guest vanish before the fleet has seen where to, so
 * each step that could bring a guest to life first asks every host again.
 */
export function gatedKinds(kinds: readonly Kind[], member: Member, sceneNow: () => Scene): Kind[] {
  const gated = (step: Step, domain: DomainManifest): Step => ({
    ...step,
    async run(context) {
      if (step.action === 'create') await lockFleet(sceneNow());
      await Promise.all(sceneNow().members.map(({ link }) => link.refreshDomainsPromptly()));
      const message = objection(member, domain, sceneNow());
      if (message) throw new Waiting('NotHere', message);
      context.signal.throwIfAborted();
      await member.expect(domain, () => step.run(context));
    },
  });
  return kinds.map((own) => {
    const kind = seeingFleet(own, member, sceneNow);
    if (kind.kind === 'Volume') return withoutStandIns(kind, sceneNow);
    if (kind.kind !== 'Domain') return kind;
    const plan: Kind['plan'] = (manifest, observed, context) => {
      const planned = kind.plan(manifest, observed, context);
      const isLive = (observed as ObservedDomain).domain?.live !== undefined;
      const steps = planned.steps.map((step) =>
        isLive && step.action !== 'resume' ? step : gated(step, manifest as DomainManifest),
      );
      return { ...planned, steps };
    };
    return { ...kind, plan };
  });
}

/** A controller is given only its own host's manifests, but storage may be another's too. */
function seeingFleet(kind: Kind, member: Member, sceneNow: () => Scene): Kind {
  const runsElsewhere = (domain: Manifest): string | undefined =>
    sceneNow().members.find((other) => other !== member && !other.fenced && other.guestOf(domain)?.active)
      ?.name;
  return {
    ...kind,
    observe: (manifest, context) =>
      kind.observe(manifest, { ...context, source: sceneNow().catalog, runsElsewhere }),
  };
}

/** To one host's controller, a Volume that was left on a fenced host looks like a new one. */
function withoutStandIns(kind: Kind, sceneNow: () => Scene): Kind {
  const plan: Kind['plan'] = (manifest, observed, context) => {
    const planned = kind.plan(manifest, observed, context);
    const stalled = lossObstacle(manifest, creates(planned), sceneNow());
    return stalled ? { steps: [], stalled, recheckIn: RECHECK_MS } : planned;
  };
  return { ...kind, plan };
}

/** Two processes that each held one host's lock could make the same Domain, so both need the first host's. */
async function lockFleet({ members }: Scene): Promise<void> {
  const first = members.find(({ up, controller }) => up && controller);
  if (first?.controller && !first.link.lagging)
    await within(systemClock, PATIENCE, first.controller.takeLock());
}

function objection(member: Member, domain: DomainManifest, scene: Scene): string | undefined {
  const key = keyOf(idOf(domain));
  if (!member.up || member.fenced) return `Host/${member.name} is not in use`;
  if (isInMidMove(domain, scene)) return 'a move of it is unfinished';
  const found = whereaboutsOf(domain, key, scene);
  if (!found) return startObstacle(member, domain, [], scene)?.message;
  return found.hosts.includes(member) ? undefined : (found.outcome?.message ?? 'another Host has it');
}
