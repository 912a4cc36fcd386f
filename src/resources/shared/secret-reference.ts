import { keyOf, type Manifest, type ObjectId, referenceTo } from '../../api/manifest.js';
import { DEPENDENCY_MISSING, type ObserveContext, Waiting } from '../../controller/contract.js';
import type { ProvidedSecret } from './provided.js';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

export function secretDependencies(reference: string | undefined, from: Manifest): ObjectId[] {
  return reference === undefined ? [] : [referenceTo('LibvirtSecret', reference, from)];
}

/** The UUID behind the name of a LibvirtSecret. With no such manifest, the name must itself be a UUID. */
export function secretUuidOf(reference: string, from: Manifest, context: ObserveContext): string {
  const id = referenceTo('LibvirtSecret', reference, from);
  const uuid = context.dependency<ProvidedSecret>(id)?.uuid ?? UUID.exec(reference)?.[0].toLowerCase();
  if (uuid === undefined) throw new Waiting(DEPENDENCY_MISSING, `${keyOf(id)} has no manifest`);
  return uuid;
}
