import type { ObserveContext, Plan, Step } from '../../controller/contract.js';
import { networksDown, planStoppedNetwork } from '../domain/public.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';
import { NETWORK_STOPPED } from '../network/public.js';

/** A revert that starts the guest fails on a stopped network, and only after it has rolled the disks back. */
export async function planNetworks({ domain }: HostSnapshot, context: ObserveContext): Promise<Plan> {
  const steps: Step[] = [];
  for (const name of domain ? await networksDown(context.driver, domain) : []) {
    const { step, stalled, isOnItsWay } = await planStoppedNetwork(name, 'edit', context);
    if (stalled) return { steps: [], stalled };
    if (step) steps.push(step);
    if (isOnItsWay && !context.dryRun) {
      const message = `waiting for the network "${name}" to start`;
      return { steps: [], waiting: { reason: NETWORK_STOPPED, message }, recheckIn: 1000 };
    }
  }
  return { steps };
}
