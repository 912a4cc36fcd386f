import type { VolumeSpec } from '../../api/kinds/volume.js';
import { referenceTo } from '../../api/manifest.js';
import type { ObserveContext } from '../../controller/contract.js';
import type { DomainManifest } from '../host/domains/record.js';
import type { SeedMemo } from './first-boot/location.js';
import type { HeldDomain } from './held.js';
import type { ObservedDomain } from './observed.js';

/** The pools of its seeds, but for those of its Volumes, whose own plans start them. */
export function seedPools(
  manifest: DomainManifest,
  observed: ObservedDomain | HeldDomain,
  context: ObserveContext,
): string[] {
  if ('heldBy' in observed) return [];
  // Outside a dry run, the seed of a domain that exists has just been read.
  if (observed.domain && !context.dryRun) return [];
  const pools = (['cloudInit', 'ignition'] as const).flatMap(
    (field) => (observed.contributions.get(field)?.memo as SeedMemo | undefined)?.current?.pool ?? [],
  );
  const hasVolumeIn = (pool: string): boolean =>
    (manifest.spec.disks ?? []).some(({ volume }) => {
      const named = volume ? context.manifestOf(referenceTo('Volume', volume, manifest)) : undefined;
      return (named?.spec as VolumeSpec | undefined)?.pool === pool;
    });
  return pools.filter((pool) => !hasVolumeIn(pool));
}
