import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { InspectContext, Inspection } from '../../controller/contract.js';
import { type NetworkRecord, parseNetwork } from '../host/networks/record.js';
import { GONE, inspectDefinition } from '../shared/definition/inspection.js';
import { decodeIfReadable } from '../shared/records/record.js';

export async function inspectNetwork(
  standIn: Manifest,
  { driver: { networks } }: InspectContext,
): Promise<Inspection> {
  const ref = await networks.lookup(libvirtNameOf(standIn));
  if (!ref) return GONE;
  const { document, recordElement } = parseNetwork(await networks.xml(ref, 'stored'));
  const record = decodeIfReadable<NetworkRecord>(recordElement, ref.uuid);
  return inspectDefinition(document, record?.definition, await networks.isActive(ref));
}
