import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { InspectContext, Inspection } from '../../controller/contract.js';
import { GONE, inspectDefinition } from '../shared/inspection.js';
import { readDomainByName } from './lookup.js';
import { findAddresses } from './networking/addresses.js';
import { powerStateOf } from './power.js';

export async function inspect(standIn: Manifest, { driver, host }: InspectContext): Promise<Inspection> {
  const domain = await readDomainByName(driver, libvirtNameOf(standIn));
  if (!domain) return GONE;
  const { ref, stored, live, record } = domain;
  const [power, saved, found] = await Promise.all([
    driver.domains.state(ref),
    !live && driver.domains.hasSavedState(ref),
    live && findAddresses(driver, ref, live),
  ]);
  const state = powerStateOf({ ref, domain, power, saved });
  return {
    ...inspectDefinition(stored, record?.definition, state === 'Running'),
    status: { state, host: host.hostname, uuid: ref.uuid, addresses: found?.addresses ?? [] },
  };
}
