/** Many guests leave a vCPU that is plugged in offline. Their agent can bring it online. */
import { setTimeout as delay } from 'node:timers/promises';
import { LibvirtError } from '../../../driver/errors.js';
import { type Element, findAll } from '../../../xml/tree.js';
import { hasAgent } from '../../host/domains/agent.js';
import { readLive } from '../../host/domains/lookup.js';
import type { LiveTarget } from '../parts/part.js';
import { askAgent } from './agent.js';

const PATIENCE = 10_000;
const POLL_INTERVAL = 200;

export function pluggedVcpus(live: Element): number[] {
  return findAll(live, 'vcpus/vcpu')
    .filter(({ attributes }) => attributes.enabled === 'yes' && attributes.hotpluggable === 'yes')
    .map(({ attributes }) => Number(attributes.id));
}

/** Gives the guest a moment to notice its new vCPUs. Whatever is left undone shows in the next pass. */
export async function welcomeVcpus({ driver, ref, signal }: LiveTarget, count: number): Promise<void> {
  const live = await readLive(driver, ref);
  if (!live || !hasAgent(live)) return;
  const plugged = pluggedVcpus(live);
  for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; ) {
    const seen = await askAgent({}, 'vcpus', async () => {
      const { online, offline } = await driver.domains.listGuestVcpus(ref);
      const due = offline.filter((id) => plugged.includes(id));
      if (due.length > 0) await driver.domains.setGuestVcpusOnline(ref, due);
      return online.length + offline.length;
    });
    if (seen instanceof LibvirtError || seen >= count) return;
    await delay(POLL_INTERVAL, undefined, { signal });
  }
}
