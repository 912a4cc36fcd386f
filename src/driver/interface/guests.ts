import type { ObjectRef } from './definitions.js';

/**
 * What only software in a running guest can tell or do: its agent, or for the last two its balloon driver.
 * The answers are the guest's, and may be anything.
 */
export interface GuestCalls {
  listGuestVcpus(ref: ObjectRef): Promise<{ online: number[]; offline: number[] }>;
  setGuestVcpusOnline(ref: ObjectRef, vcpus: readonly number[]): Promise<void>;
  /** The `ID` of its os-release, such as `debian`. */
  lookupGuestOs(ref: ObjectRef): Promise<string | undefined>;
  /** The lines of a user's `authorized_keys`. */
  listAuthorizedKeys(ref: ObjectRef, user: string): Promise<string[]>;
  /** Leaves every other line as it is. */
  editAuthorizedKeys(ref: ObjectRef, user: string, edit: 'add' | 'remove', lines: string[]): Promise<void>;
  freezeFilesystems(ref: ObjectRef): Promise<void>;
  /** Does nothing to a guest that is not frozen. */
  thawFilesystems(ref: ObjectRef): Promise<void>;
  /** The KiB that its kernel can use, as last reported. */
  lookupGuestMemory(ref: ObjectRef): Promise<number | undefined>;
  /** Until this is called, the balloon driver reports only once, as it loads. */
  setMemoryStatsPeriod(ref: ObjectRef, seconds: number): Promise<void>;
}
