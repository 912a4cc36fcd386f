import { ErrorCode, unless } from '../driver/errors.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import { dropRecord } from '../resources/shared/records/secret-records.js';
import type { Member } from './member.js';
import type { MovePlan } from './migration/contract.js';
import { writtenBy } from './ties.js';

/**
 * Removes the copy that a fenced host kept of a Domain which has since been made on another. It gets no
 * time to shut down, since it may be writing to the other's disks. Its own disks stay, off the record.
 */
export function planEviction(domain: DomainManifest, from: Member, keeper: string): MovePlan | undefined {
  const guest = from.guestOf(domain);
  if (!guest) return undefined;
  const { driver } = from.end;
  const records = writtenBy(domain).flatMap((key) => from.link.census?.records.get(key) ?? []);
  return {
    step: {
      action: 'evict',
      effect: 'destructive',
      cause: 'drift',
      fields: [{ field: `stale copy (${keeper} has the domain)`, from: from.name, effect: 'destructive' }],
      async run() {
        await unless(driver.domains.destroy(guest.ref), ErrorCode.operationInvalid, ErrorCode.noDomain);
        for (const record of records) await dropRecord(driver, record);
        await unless(driver.domains.undefine(guest.ref, { keepFirmwareState: true }), ErrorCode.noDomain);
      },
    },
  };
}
