/** The domain that snapshot work is done on. */
import { keyOf, libvirtNameOf, type Manifest, type ObjectId, referenceTo } from '../../../api/manifest.js';
import {
  DEPENDENCY_MISSING,
  type HostObject,
  type ObserveContext,
  Stalled,
  Waiting,
} from '../../../controller/contract.js';
import type { DomainState, Driver } from '../../../driver/driver.js';
import { isOwnedBy } from '../../shared/records/ownership.js';
import { type HostDomain, readDomainByName } from '../domains/lookup.js';
import { type HostSnapshot, readSnapshots } from './lookup.js';

export interface Target {
  domain: HostDomain;
  state: DomainState['state'] | 'saved';
  snapshots: HostSnapshot[];
}

/** The Domain that a `domain` field names, if it is set. */
export function domainIds(manifest: Manifest<{ domain?: string }>): ObjectId[] {
  const { domain } = manifest.spec;
  return domain === undefined ? [] : [referenceTo('Domain', domain, manifest)];
}

/** The libvirt names that the domain may have, but for a `libvirtName`. */
export function domainWatches(manifest: Manifest<{ domain?: string }>): HostObject[] {
  return domainIds(manifest).flatMap(({ namespace, name }) =>
    [name, `${namespace}_${name}`].map((libvirtName) => ({ type: 'domain', name: libvirtName })),
  );
}

/** Undefined while a Domain has yet to make or adopt it. Throws where no manifest ever will. */
export async function findDomain(id: ObjectId, context: ObserveContext): Promise<HostDomain | undefined> {
  const manifest = context.manifestOf(id);
  const domain = await readDomainByName(context.driver, manifest ? libvirtNameOf(manifest) : id.name);
  if (manifest) return isOwnedBy(domain?.record, manifest, context.owner) ? domain : undefined;
  if (!domain) throw awaitedDomain(id, `it has no manifest, and the host has no domain "${id.name}"`);
  const { record } = domain;
  if (!record || (record.owner === context.owner && record.id.namespace === id.namespace)) return domain;
  throw new Stalled(
    'Conflict',
    `the domain "${id.name}" is ${keyOf(record.id)} of the owner "${record.owner}", so its snapshots belong in that owner's manifests`,
  );
}

export function awaitedDomain(id: ObjectId, why = 'it is not on the host yet'): Waiting {
  return new Waiting(DEPENDENCY_MISSING, `waiting for ${keyOf(id)}: ${why}`);
}

export async function readTarget(driver: Driver, domain: HostDomain): Promise<Target> {
  const [state, snapshots] = await Promise.all([stateOf(driver, domain), readSnapshots(driver, domain.ref)]);
  return { domain, state, snapshots };
}

async function stateOf(driver: Driver, { ref, live }: HostDomain): Promise<Target['state']> {
  if (live) return (await driver.domains.state(ref)).state;
  return (await driver.domains.hasSavedState(ref)) ? 'saved' : 'shutoff';
}
