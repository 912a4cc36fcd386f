import type { DomainRecord } from '../domains/record.js';

/** An overlay that a revert put on a CD. No snapshot names it, so it is deleted once no drive has it. */
export interface Leftover {
  path: string;
  base: string;
  /** It is in no pool, where libvirt cannot delete it. */
  stranded?: true;
}

/** What SnapshotRestores leave in a Domain's record. */
export interface SnapshotMemo {
  /** The latest reverts. Their own records are in secrets, and must not run again if those are wiped. */
  restores?: Array<{ key: string; snapshot: string; createdAt: number; at: number }> | undefined;
  leftovers?: Leftover[] | undefined;
}

export function memoOf(record: DomainRecord | undefined): SnapshotMemo {
  return (record?.extensions.snapshots as SnapshotMemo | undefined) ?? {};
}
