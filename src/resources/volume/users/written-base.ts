/** An overlay is corrupt from the first write to its base, so none is made on an image that a guest writes to. */
import { idOf, keyOf, type Manifest, type ManifestProblem } from '../../../api/manifest.js';
import { DISK_IN_USE, type ObserveContext, Stalled } from '../../../controller/contract.js';
import { isToRun, type Write, Writes, writesIn } from '../../domain/public.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { type DomainUse, RECENT, readDomainUses } from '../../host/storage/uses.js';
import type { VolumeManifest } from '../../host/storage/volume-record.js';
import type { ProvidedVolume } from '../../shared/provided.js';

const corruptedBy = (backing: string, who: string): string =>
  `${who} writes to ${backing}, which corrupts an overlay on it. Take the disk out of that domain or make it readOnly, or stop the guest and copy the volume with source.volume`;

function writesToBase(manifest: VolumeManifest, writes: Writes): Write[] {
  const { backing } = manifest.spec;
  return backing === undefined ? [] : writes.to(writes.imageOf(backing, manifest, writes.poolOf(manifest)));
}

/** A stopped writer is left to the host's check, since the manifests cannot tell whether the overlay is new. */
export function writtenBases(own: readonly VolumeManifest[], all: readonly Manifest[]): ManifestProblem[] {
  const overlays = own.filter(({ spec }) => spec.backing !== undefined);
  if (overlays.length === 0) return [];
  const writes = new Writes(all);
  return overlays.flatMap((manifest) => {
    const writer = writesToBase(manifest, writes).find(({ domain }) => isToRun(domain.spec));
    const message = writer && corruptedBy(manifest.spec.backing as string, keyOf(idOf(writer.domain)));
    return message ? [{ manifest, path: ['spec', 'backing'], message }] : [];
  });
}

/** What the manifests say against an overlay. It makes no call. */
export function baseWarning(manifest: VolumeManifest, context: ObserveContext): string | undefined {
  const { backing } = manifest.spec;
  if (backing === undefined) return undefined;
  const writer = writesToBase(manifest, writesIn(context.source))
    .filter(({ domain }) => domain.spec.state !== 'Stopped')
    .map(({ domain }) => idOf(domain))
    .find((id) => !context.isHidden?.(id));
  if (!writer) return undefined;
  // For a pass when that Domain is edited.
  context.manifestOf(writer);
  return `backing: ${corruptedBy(backing, keyOf(writer))}`;
}

/** For an overlay that is about to be made. */
export async function requireIdleBase(
  manifest: VolumeManifest,
  base: ProvidedVolume,
  context: ObserveContext,
): Promise<void> {
  const warning = baseWarning(manifest, context);
  if (warning) throw new Stalled(DISK_IN_USE, warning);
  const ref = await context.driver.volumes.lookupByPath(base.path);
  if (!ref) return;
  const writes = (use: DomainUse): boolean =>
    use.disk?.writable === true &&
    (use.path === base.path || (use.pool === ref.pool && use.volume === ref.name)) &&
    !isAboutToLetGo(use, context);
  // Many overlays share a reading, but none is refused on an old one.
  if (!(await readDomainUses(context.driver, RECENT)).some(writes)) return;
  const use = (await readDomainUses(context.driver)).find(writes);
  if (use)
    throw new Stalled(DISK_IN_USE, `backing: ${corruptedBy(base.path, `the domain "${use.domain.name}"`)}`);
}

/** A stopped Domain is not started on the base again if it is kept as a template, or its manifest has left the base. */
function isAboutToLetGo({ scope, domain, record }: DomainUse, context: ObserveContext): boolean {
  if (scope !== 'stored' || record?.owner !== context.owner) return false;
  const manifest = context.manifestOf(record.id) as DomainManifest | undefined;
  if (context.isLeaving('Domain', domain.name)) return true;
  return (
    manifest !== undefined &&
    !manifest.spec.suspend &&
    (manifest.spec.state === 'Stopped' ||
      writesIn(context.source)
        .by(manifest)
        .every(({ managed }) => managed))
  );
}
