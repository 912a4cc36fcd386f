import type { Driver } from '../../../driver/driver.js';
import { decodeIfReadable, type OwnerRecord, takeRecordElement } from '../../shared/records/record.js';
import { readDomainDocuments } from '../domains/documents.js';
import type { DhcpHost } from './dhcp.js';

/** A DHCP host that belongs to a Domain's interface. The Domain's record lists it for as long as it exists. */
export interface Reservation {
  interface: string;
  /** Its name in libvirt. */
  network: string;
  mac: string;
  ip: string;
  /** The host name of the entry that it took over. */
  name?: string | undefined;
}

interface ReservingRecord extends OwnerRecord {
  extensions?: { reservations?: Reservation[] };
}

/** Gives the record of the Domain, of any owner, whose reservation a DHCP host is. */
export type Reservers = (host: DhcpHost) => OwnerRecord | undefined;

export function hasMac(host: DhcpHost, mac: string): boolean {
  return host.mac?.toLowerCase() === mac;
}

export async function reserversOn(driver: Driver, network: string): Promise<Reservers> {
  const records = new Map<string, OwnerRecord>();
  for (const { domain, document } of await readDomainDocuments(driver, ['stored'])) {
    const record = decodeIfReadable<ReservingRecord>(takeRecordElement(document), domain.uuid);
    for (const { network: on, mac, ip } of record?.extensions?.reservations ?? []) {
      if (record && on === network) records.set(`${mac} ${ip}`, record);
    }
  }
  return ({ mac, ip }) => records.get(`${mac?.toLowerCase()} ${ip}`);
}
