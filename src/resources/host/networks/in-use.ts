import type { InterfaceSpec } from '../../../api/kinds/domain/devices.js';
import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { keyOf, libvirtNameOf, type Manifest, type ObjectId, referenceTo } from '../../../api/manifest.js';
import type { ObserveContext, Plan } from '../../../controller/contract.js';

/** No event of an object's own tells that its last user has left. */
export const IN_USE_RECHECK_MS = 10_000;
const MOST_NAMED = 5;

/** A libvirt object, anyone's, that needs another. */
export interface User {
  kind: string;
  name: string;
}

export function nameUsers(users: readonly User[]): string {
  const names = users.slice(0, MOST_NAMED).map(({ kind, name }) => `${kind}/${name}`);
  return names.join(', ') + (users.length > MOST_NAMED ? ` and ${users.length - MOST_NAMED} more` : '');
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
export function heldByUsers(used: Used, users: readonly User[], context: ObserveContext): Plan | undefined {
  if (users.length === 0) return undefined;
  const movingOff = domainsWithout(used, context);
  const staying = users.filter(
    ({ kind, name }) => !context.isLeaving(kind, name) && !(kind === 'Domain' && movingOff.has(name)),
  );
  if (staying.length > 0) {
    const message = `it stays while it is used by ${nameUsers(staying)}; deletionPolicy: Retain would only give it up`;
    return { steps: [], stalled: { reason: 'InUse', message }, recheckIn: IN_USE_RECHECK_MS };
  }
  if (context.dryRun) return undefined;
  const message = `waiting for ${nameUsers(users)} to stop using it`;
  return { steps: [], waiting: { reason: 'InUse', message }, recheckIn: 1000 };
}
