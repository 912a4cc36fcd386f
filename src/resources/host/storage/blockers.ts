import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { keyOf, type Manifest, type ObjectId, referenceTo } from '../../../api/manifest.js';
import type { ObserveContext, Plan } from '../../../controller/contract.js';
import { type Blocker, planWhileInUse } from '../in-use.js';
import type { DomainUse } from './uses.js';

/** With `volume`, a domain of ours whose manifest no longer names that Volume counts as letting go. */
export function domainBlocker(
  use: DomainUse,
  volume: ObjectId | undefined,
  context: ObserveContext,
): Blocker {
  const { domain, record, disk, path } = use;
  const manifest =
    record?.owner === context.owner && record.spec.libvirtName === domain.name
      ? (context.manifestOf(record.id) as Manifest<DomainSpec> | undefined)
      : undefined;
  const names = (entry: { volume?: string; path?: string }): boolean =>
    entry.volume === undefined
      ? entry.path === path
      : keyOf(referenceTo('Volume', entry.volume, manifest as Manifest)) === keyOf(volume as ObjectId);
  const unplugging =
    volume &&
    disk &&
    use.scope !== 'saved' &&
    manifest &&
    !manifest.spec.suspend &&
    !manifest.spec.disks?.some(names);
  return {
    what: `the ${use.scope === 'saved' ? 'saved ' : ''}domain "${domain.name}"`,
    leaving: context.isLeaving('Domain', domain.name) || unplugging === true,
  };
}

/** The plan of a volume, pool or secret that must stay for now. Undefined if nothing stands in the way. */
export function blockedBy(blockers: readonly Blocker[], context: ObserveContext): Plan | undefined {
  return planWhileInUse(blockers, context, {
    stalled: (names) =>
      `not deleted, since it is used by ${names.join(', ')}. Remove that first, or set deletionPolicy: Retain`,
    waiting: (names) => `waiting for ${names.join(', ')} to let go of it`,
    recheckIn: 15_000,
  });
}
