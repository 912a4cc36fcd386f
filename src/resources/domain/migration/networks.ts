import type { Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { parseNetwork } from '../../host/networks/record.js';
import { obstacleToStart, startUnmanagedStep } from '../../network/public.js';
import { networksDown } from '../networking/stopped-networks.js';

/** For the target's networks that a running guest needs, where no manifest will start them. */
export async function networkStarts(target: Driver, { live }: HostDomain): Promise<Map<string, Step>> {
  const steps = new Map<string, Step>();
  for (const name of live ? await networksDown(target, live) : []) {
    const ref = await target.networks.lookup(name);
    if (!ref || parseNetwork(await target.networks.xml(ref, 'stored')).recordElement) continue;
    if (!(await obstacleToStart(target, ref))) steps.set(name, startUnmanagedStep(ref, 'edit'));
  }
  return steps;
}
