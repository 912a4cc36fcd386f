import type { NetworkSpec } from '../../api/kinds/network/index.js';
import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { ObserveContext } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { type Element, findAll } from '../../xml/tree.js';
import { guestsOn } from '../host/networks/guests.js';
import type { User } from '../host/networks/in-use.js';
import { type NetworkRecord, parseNetwork } from '../host/networks/record.js';
import { reserversOn } from '../host/networks/reservations.js';
import { requireOwnership } from '../shared/records/ownership.js';
import { decodeIfReadable, decodeRecord } from '../shared/records/record.js';
import type { Existing } from './definition/stored.js';
import { findHandedOver, macOfHost } from './handover.js';

export interface ObservedNetwork {
  existing: Existing | undefined;
  /** The running guests that are plugged in. Looked for only if the network may have to be stopped. */
  guests: User[];
}

/** Throws unless the manifest may change the network. */
export async function readNetwork(
  driver: Driver,
  manifest: Manifest<NetworkSpec>,
  owner: string,
  handedOver: ReadonlySet<string> = new Set(),
): Promise<Existing | undefined> {
  const { networks } = driver;
  const ref = await networks.lookup(libvirtNameOf(manifest));
  if (!ref) return undefined;
  const [storedXml, active, liveXml, persistent, autostart] = await Promise.all([
    networks.xml(ref, 'stored'),
    networks.isActive(ref),
    networks.xml(ref, 'live'),
    networks.isPersistent(ref),
    networks.autostart(ref),
  ]);
  const [stored, live] = [parseNetwork(storedXml), parseNetwork(liveXml)];
  const record = decodeRecord<NetworkRecord>(stored.recordElement, ref.uuid);
  requireOwnership(record, manifest, owner, ref.uuid);
  const revision = decodeIfReadable<NetworkRecord>(live.recordElement, ref.uuid)?.definition.revision ?? 0;
  const unsure = hasUnlistedHosts(manifest.spec, [stored.document, live.document]);
  const reserverOf = unsure ? await reserversOn(driver, ref.name) : undefined;
  return {
    ref,
    stored: stored.document,
    record,
    running: active ? { live: live.document, revision } : undefined,
    persistent,
    autostart,
    handedOver,
    isReservation: (host) =>
      handedOver.has(macOfHost(host) ?? '') || reserverOf?.(host.attributes) !== undefined,
  };
}

/** Only then does it matter which hosts are reservations, which takes reading every domain. */
function hasUnlistedHosts({ addresses = [] }: NetworkSpec, documents: Element[]): boolean {
  if (!addresses.some(({ dhcp }) => dhcp?.hosts)) return false;
  const listed = new Set(addresses.flatMap(({ dhcp }) => dhcp?.hosts ?? []).map(({ mac }) => mac));
  return documents
    .flatMap((document) => findAll(document, 'ip/dhcp/host'))
    .some(({ attributes: { mac } }) => mac !== undefined && !listed.has(mac));
}

export async function observeNetwork(
  manifest: Manifest<NetworkSpec>,
  context: ObserveContext,
  mayStop: (existing: Existing) => boolean,
): Promise<ObservedNetwork> {
  const { driver, owner } = context;
  const found = await readNetwork(driver, manifest, owner);
  const handedOver = found && (await findHandedOver(manifest, found, context));
  const existing = handedOver?.size ? await readNetwork(driver, manifest, owner, handedOver) : found;
  const guests =
    existing?.running && mayStop(existing) ? await guestsOn(driver, existing.running.live, ['live']) : [];
  return { existing, guests };
}
