/** What one pass of an object may use. It is asked at the moment of use, so no edit can slip in between. */
import type { DomainSpec } from '../../api/kinds/domain/index.js';
import { keyOf, type Manifest, type ObjectId, referenceTo } from '../../api/manifest.js';
import { mayUse, sharesOf, type Trust } from '../../api/tenancy/sharing.js';
import { DEPENDENCY_MISSING, type ObserveContext, Stalled, Waiting } from '../../controller/contract.js';

const REFUSED = 'Refused';
/** Objects that are applied together arrive one by one, and Flux gives up on the first that is Stalled. */
const GRACE = 5_000;

/** Nothing of a tenant's exists for any other namespace, not even a trusted one. */
export function isHidden(id: ObjectId, from: Manifest, isTrusted: Trust): boolean {
  return id.namespace !== from.metadata.namespace && !isTrusted(id.namespace);
}

export function confinedContext(from: Manifest, context: ObserveContext, isTrusted: Trust): ObserveContext {
  const { namespace } = from.metadata;

  /** False where the reference is to be taken for a name in libvirt. Throws where it may not be used. */
  function hasManifest(id: ObjectId): boolean {
    const target = isHidden(id, from, isTrusted) ? undefined : context.manifestOf(id);
    const isOwn = id.namespace === namespace;
    if (target && mayUse(from, target)) {
      refuseAttachment(from, id, target);
      return true;
    }
    if (!target && mayBeLibvirtName(id, isOwn, isTrusted(namespace))) return false;
    // The same words for what is missing and what is not shared, or they would tell what others have.
    const why = isOwn
      ? `has no manifest, and "${namespace}" is not trusted to use libvirt's objects by name`
      : `is not shared with "${namespace}"`;
    throw refusal(`${keyOf(id)} ${why}`, context);
  }

  return {
    ...context,
    isHidden: (id) => isHidden(id, from, isTrusted),
    dependency: <Provided>(id: ObjectId) => (hasManifest(id) ? context.dependency<Provided>(id) : undefined),
    manifestOf(id) {
      // Snapshot work finds its Domain this way, since it does not wait for that to be ready.
      if (id.kind === 'Domain' && from.kind.startsWith('Snapshot') && !hasManifest(id)) return undefined;
      return context.manifestOf(id);
    },
  };
}

function mayBeLibvirtName({ kind }: ObjectId, isOwn: boolean, isTrusted: boolean): boolean {
  // A snapshot is looked for only among those of a Domain that is in reach.
  if (isOwn) return isTrusted || kind === 'Snapshot';
  // Only for a volume can `a/b` be a pool and a name.
  return isTrusted && kind === 'Volume';
}

function refusal(message: string, { scratch, now }: ObserveContext): Waiting | Stalled {
  const last = scratch.refusal as { message: string; since: number } | undefined;
  const since = last?.message === message ? last.since : now;
  scratch.refusal = { message, since };
  return now - since < GRACE ? new Waiting(DEPENDENCY_MISSING, message) : new Stalled(REFUSED, message);
}

/** One write to a base image would corrupt every overlay on it. */
function refuseAttachment(from: Manifest, id: ObjectId, volume: Manifest): void {
  if (from.kind !== 'Domain' || id.kind !== 'Volume' || sharesOf(volume).length === 0) return;
  const isOwn = id.namespace === from.metadata.namespace;
  for (const { name, volume: reference, readOnly, device } of (from.spec as DomainSpec).disks ?? []) {
    if (reference === undefined || keyOf(referenceTo('Volume', reference, from)) !== keyOf(id)) continue;
    if (isOwn && (readOnly ?? device === 'cdrom')) continue;
    throw new Stalled(
      REFUSED,
      `disks[${name}].volume: ${keyOf(id)} is a shared base image. Attach a Volume that has it as backing or source.volume`,
    );
  }
}
