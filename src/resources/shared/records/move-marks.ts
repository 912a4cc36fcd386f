/** What a move between hosts leaves on them, as far as the kinds have to respect it. */
import type { Driver } from '../../../driver/driver.js';
import type { OwnerRecord } from './record.js';
import { dropRecord, readRecord } from './secret-records.js';

export const MOVE = 'Migration';
export const STALE_COPY = 'StaleCopy';

/** On both hosts, from before a move's first change until after its last. Its subject is the domain's UUID. */
export interface MoveMark extends OwnerRecord {
  /** The Host at the other end. */
  peer: string;
  /** Set on the target, once it has everything and the source is known to have stopped. */
  arrived?: boolean;
}

/** An image that stayed behind when its domain moved. Its subject is the path, and its id the Domain's. */
export interface StaleCopy extends OwnerRecord {
  movedTo: string;
  /**
   * When the image was last written, by which a later move knows that nobody has used it since.
   * Without it no move replaces the image.
   */
  modified?: string | undefined;
  /** In place of `modified` for a block device, whose times say nothing: the SHA-256 of its content. */
  digest?: string | undefined;
}

export function readStaleCopy(driver: Driver, path: string): Promise<StaleCopy | undefined> {
  return readRecord<StaleCopy>(driver, STALE_COPY, path);
}

/** For a path that holds something else now. */
export async function forgetStaleCopy(driver: Driver, path: string): Promise<void> {
  const mark = await readStaleCopy(driver, path);
  if (mark) await dropRecord(driver, mark);
}
