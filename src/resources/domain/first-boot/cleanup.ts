import type { ObserveContext, Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import type { Element } from '../../../xml/tree.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { readSnapshots } from '../../host/snapshots/lookup.js';
import { RECENT, readDomainUses } from '../../host/storage/uses.js';
import { runningPool } from '../../host/storage/volumes.js';
import type { SeedField, SeedLocation } from './location.js';
import { deleteSeed } from './volume.js';

/** A clone made by hand shares its original's CD-ROM. Domains that are deleted together share one look at the host. */
async function isUsedByAnother(
  { path }: SeedLocation,
  { ref }: HostDomain,
  { driver }: ObserveContext,
): Promise<boolean> {
  return (await readDomainUses(driver, RECENT)).some(
    (use) => use.path === path && use.domain.uuid !== ref.uuid,
  );
}

/** Undefined if the seed is gone, or has to be left to another domain. */
export async function deletionStep(
  field: SeedField,
  seed: SeedLocation,
  domain: HostDomain,
  context: ObserveContext,
): Promise<Step | undefined> {
  if (!(await context.driver.pools.lookup(seed.pool))) return undefined;
  const pool = await runningPool(context.driver, seed.pool);
  if (!(await context.driver.volumes.lookup(pool, seed.name))) return undefined;
  if (await isUsedByAnother(seed, domain, context)) return undefined;
  return {
    action: 'unseed',
    // All that it holds comes from a manifest.
    effect: 'live',
    cause: 'edit',
    fields: [{ field, from: seed.path, effect: 'live' }],
    removes: true,
    run: ({ driver }) => deleteSeed(driver, pool, seed.name),
  };
}

function mentions(node: Element, path: string): boolean {
  return (
    (node.attributes.file ?? node.attributes.dev) === path ||
    node.children.some((child) => mentions(child, path))
  );
}

async function mustWait(
  seed: SeedLocation,
  { ref, stored, live }: HostDomain,
  driver: Driver,
): Promise<boolean> {
  if ([stored, live].some((document) => document && mentions(document, seed.path))) return true;
  const pool = await driver.pools.lookup(seed.pool);
  if (pool && !(await driver.pools.isActive(pool))) return true;
  if (!live && (await driver.domains.hasSavedState(ref))) return true;
  // A revert starts the guest with the drives that it had then.
  return (await readSnapshots(driver, ref)).some(({ domain }) => domain && mentions(domain, seed.path));
}

/** Deletes the seeds that the manifest no longer names, once the guest has let go. Gives those still to remember. */
export async function planCleanup(
  field: SeedField,
  seeds: readonly SeedLocation[],
  domain: HostDomain,
  context: ObserveContext,
): Promise<{ steps: Step[]; former: SeedLocation[] }> {
  const steps: Step[] = [];
  const former: SeedLocation[] = [];
  for (const seed of seeds) {
    if (await mustWait(seed, domain, context.driver)) {
      former.push(seed);
      continue;
    }
    const step = await deletionStep(field, seed, domain, context);
    if (step) steps.push(step);
  }
  return { steps, former };
}
