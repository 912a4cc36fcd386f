import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { InspectContext, Inspection } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import type { Element } from '../../xml/tree.js';
import { type HostDomain, readDomainByName } from '../host/domains/lookup.js';
import { GONE, inspectDefinition } from '../shared/definition/inspection.js';
import { findOverlays, withoutOverlays } from './disks/overlays.js';
import { findAddresses } from './networking/addresses.js';
import { powerStateOf } from './power/index.js';

export async function inspect(standIn: Manifest, { driver, host }: InspectContext): Promise<Inspection> {
  const domain = await readDomainByName(driver, libvirtNameOf(standIn));
  if (!domain) return GONE;
  const { ref, live, record } = domain;
  const [applied, power, saved, found] = await Promise.all([
    asApplied(driver, domain),
    driver.domains.state(ref),
    !live && driver.domains.hasSavedState(ref),
    live && findAddresses(driver, ref, live),
  ]);
  const state = powerStateOf({ ref, domain, power, saved });
  return {
    ...inspectDefinition(applied, record?.definition, state === 'Running'),
    status: { state, host: host.hostname, uuid: ref.uuid, addresses: found?.addresses ?? [] },
  };
}

/** An overlay is never drift. */
async function asApplied(driver: Driver, domain: HostDomain): Promise<Element> {
  const { stored, record } = domain;
  if (!record) return stored;
  const desired = record.definition.claims;
  const { overlaid } = await findOverlays(driver, domain, { desired, placements: record.placements });
  return withoutOverlays(stored, { desired, overlaid });
}
