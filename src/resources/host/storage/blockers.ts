import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { keyOf, type Manifest, type ObjectId, referenceTo } from '../../../api/manifest.js';
import type { ObserveContext, Plan } from '../../../controller/contract.js';
import type { DomainUse } from './uses.js';

/** Something that keeps a volume or a pool from being deleted. */
export interface Blocker {
  what: string;
  /** It is about to let go by itself. */
  leaving: boolean;
}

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

/** The plan of an object that must stay for now; undefined if nothing stands in the way. */
export function blockedBy(blockers: readonly Blocker[], { dryRun }: ObserveContext): Plan | undefined {
  const listed = (some: readonly Blocker[]): string => [...new Set(some.map(({ what }) => what))].join(', ');
  const staying = blockers.filter(({ leaving }) => !leaving);
  if (staying.length > 0) {
    const message = `not deleted, since it is used by ${listed(staying)}. Remove that first, or set deletionPolicy: Retain`;
    return { steps: [], stalled: { reason: 'InUse', message }, recheckIn: 15_000 };
  }
  if (blockers.length === 0 || dryRun) return undefined;
  const message = `waiting for ${listed(blockers)} to let go of it`;
  return { steps: [], waiting: { reason: 'InUse', message }, recheckIn: 1000 };
}
