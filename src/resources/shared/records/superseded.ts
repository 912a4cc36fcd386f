import type { Driver } from '../../../driver/driver.js';
import type { OwnerRecord } from './record.js';
import { dropRecord, readRecord } from './secret-records.js';

export const SUPERSEDED = 'Superseded';

/**
 * Marks an image whose guest went on to write to another, as after a block pull or copy. Nothing in the two files
 * relates them, and the Domain that knew may be deleted. Its subject is the old image, and its id the Domain's.
 */
export interface Superseded extends OwnerRecord {
  by: string;
  format: string;
}

export function readSuperseded(driver: Driver, image: string): Promise<Superseded | undefined> {
  return readRecord<Superseded>(driver, SUPERSEDED, image);
}

export async function forgetSuperseded(driver: Driver, image: string): Promise<void> {
  const mark = await readSuperseded(driver, image);
  if (mark) await dropRecord(driver, mark);
}
