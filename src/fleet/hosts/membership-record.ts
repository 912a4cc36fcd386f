/** The record that every host of a fleet keeps of all of them. Its field names are stored, and so are fixed. */
import { DEFAULT_NAMESPACE } from '../../api/manifest.js';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import type { OwnerRecord } from '../../resources/shared/records/record.js';
import { readRecord } from '../../resources/shared/records/secret-records.js';
import type { Identity } from './facts.js';
import type { VolumeLists } from './lost-volumes.js';

export const MEMBERSHIP_ID = { kind: 'Fleet', namespace: DEFAULT_NAMESPACE, name: 'hosts' };

export interface MembershipRecord extends OwnerRecord, VolumeLists {
  /** The Hosts that have domains of the owner. */
  occupied: Array<Identity & { name: string }>;
  /** The Hosts that were fenced, and have not been seen free of stale copies since. */
  discredited: string[];
}

export async function readMembership(driver: Driver, owner: string): Promise<MembershipRecord | undefined> {
  return unless(readRecord<MembershipRecord>(driver, MEMBERSHIP_ID.kind, owner), ErrorCode.noSupport);
}
