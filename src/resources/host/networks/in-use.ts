import type { InterfaceSpec } from '../../../api/kinds/domain/devices.js';
import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { keyOf, libvirtNameOf, type Manifest, type ObjectId, referenceTo } from '../../../api/manifest.js';
import type { ObserveContext, Plan } from '../../../controller/contract.js';
import { planWhileInUse } from '../in-use.js';

/** No event of an object's own tells that its last user has left. */
export const IN_USE_RECHECK_MS = 10_000;
const MOST_NAMED = 5;

/** A libvirt object, anyone's, that needs another. */
export interface User {
  kind: string;
  name: string;
}

const nameOf = ({ kind, name }: User): string => `${kind}/${name}`;

function listed(names: readonly string[]): string {
  const more = names.length - MOST_NAMED;
  return names.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

export function nameUsers(users: readonly User[]): string {
  return listed(users.map(nameOf));
}

/** What is to be deleted, and the field of an interface that would refer to it. */
interface Used {
  field: 'network' | 'filter';
  /** Its name in libvirt. */
  name: string;
  id: ObjectId;
  /** The bridge that goes with it. */
  bridge?: string | undefined;
}

/** The libvirt names of the Domains whose manifests list their interfaces, and have none that uses the object. */
function domainsWithout({ field, name, id, bridge }: Used, { manifestsOf }: ObserveContext): Set<string> {
  const domains = (manifestsOf('Domain') as ReadonlyArray<Manifest<DomainSpec>>).filter((domain) => {
    const { interfaces, suspend, xml } = domain.spec;
    const mayUse = ({ [field]: reference, ...rest }: InterfaceSpec): boolean =>
      reference === undefined
        ? !!rest.xml?.includes(name) || (bridge !== undefined && rest.bridge === bridge)
        : reference === name || keyOf(referenceTo(id.kind, reference, domain)) === keyOf(id);
    return interfaces && !suspend && !xml?.includes('<interface') && !interfaces.some(mayUse);
  });
  return new Set(domains.map(libvirtNameOf));
}

/** The plan for an object that cannot be deleted yet. Undefined if it can. */
export function blockedByUsers(
  used: Used,
  users: readonly User[],
  context: ObserveContext,
): Plan | undefined {
  if (users.length === 0) return undefined;
  const movingOff = domainsWithout(used, context);
  const blockers = users.map(({ kind, name }) => ({
    what: nameOf({ kind, name }),
    leaving: context.isLeaving(kind, name) || (kind === 'Domain' && movingOff.has(name)),
  }));
  return planWhileInUse(blockers, context, {
    stalled: (names) =>
      `it stays while it is used by ${listed(names)}; deletionPolicy: Retain would only give it up`,
    waiting: (names) => `waiting for ${listed(names)} to stop using it`,
    recheckIn: IN_USE_RECHECK_MS,
  });
}
