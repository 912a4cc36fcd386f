/** With no Host manifest, everything goes to one host. These guards keep a part of a fleet from doing so. */
import type { Manifest } from '../api/manifest.js';
import { type Kind, type ObserveContext, Stalled, type Step, Waiting } from '../controller/contract.js';
import { DEPENDENCY_NOT_READY } from '../controller/status/outcome.js';
import type { Driver } from '../driver/driver.js';
import { recordUuid } from '../resources/shared/records/secret-records.js';
import { type MembershipRecord, readMembership } from './hosts/membership-record.js';

/** `mayHideHosts` says that a file cannot be read, and never could. */
export function loneKinds(kinds: readonly Kind[], mayHideHosts: () => boolean): Kind[] {
  let membership: Promise<MembershipRecord | undefined> | undefined;
  const refuseFleetMember = async (driver: Driver, owner: string): Promise<void> => {
    membership ??= readMembership(driver, owner);
    const record = await membership.catch((error: unknown) => {
      membership = undefined;
      throw error;
    });
    if (!record?.occupied.length) return;
    membership = undefined;
    throw new Stalled(
      'PartOfFleet',
      `this host is one of a fleet, where ${record.occupied.map(({ name }) => name).join(' or ')} may have the domain. Give the Host manifests too. If the fleet is no more, run virsh secret-undefine ${recordUuid(record.id.kind, owner)}`,
    );
  };
  const guarded = (step: Step, owner: string): Step => ({
    ...step,
    run: (context) => refuseFleetMember(context.driver, owner).then(() => step.run(context)),
  });
  return kinds.map((kind) => ({
    ...kind,
    observe: async (manifest, context) => kind.observe(unplaced(manifest, kind), context),
    planRemoval: async (manifest, context: ObserveContext) =>
      kind.planRemoval(unplaced(manifest, kind), context),
    plan(manifest, observed, context) {
      const plan = kind.plan(manifest, observed, context);
      if (!plan.steps.some(({ action }) => action === 'create')) return plan;
      if (mayHideHosts()) {
        const message = 'it is not made until every file has been read once, since one may hold Hosts';
        throw new Waiting(DEPENDENCY_NOT_READY, message);
      }
      if (kind.placement?.type !== 'workload') return plan;
      return { ...plan, steps: plan.steps.map((step) => guarded(step, context.owner)) };
    },
  }));
}

function unplaced(manifest: Manifest, { placement }: Kind): Manifest {
  const { hostSelector = {} } = manifest.spec;
  const host = placement?.type === 'workload' ? placement.hostOf(manifest) : undefined;
  if (host === undefined && Object.keys(hostSelector).length === 0) return manifest;
  const field = host === undefined ? 'hostSelector' : 'host';
  throw new Stalled('NoSuchHost', `it has a ${field}, and no Host manifest was given`);
}
