import type { Driver, ObjectRef } from '../../../driver/driver.js';
import type { Reservation } from '../../host/networks/reservations.js';
import type { VolumeRecord } from '../../host/storage/volume-record.js';
import { MOVE, type MoveMark } from '../../shared/records/move-marks.js';
import { listRecords, writeRecord } from '../../shared/records/secret-records.js';
import type { MoveHost } from './contract.js';

/** An image that goes where the domain goes. */
export interface Carried {
  path: string;
  /**
   * `disk`: the domain's own data. `state`: a seed or the UEFI variables, which are named after the domain.
   * `base` and `medium` are only read, and others may use them too.
   */
  role: 'disk' | 'state' | 'base' | 'medium';
  record: VolumeRecord | undefined;
  /** What becomes of the source's copy, if there is to be another. */
  policy: 'Delete' | 'Retain';
  /** Both hosts see the one image, so only its record moves. */
  shared: boolean;
  /** When the source's was last written, for a disk that is copied while nothing should write to it. */
  modified?: string | undefined;
  /** The same for a block device: the SHA-256 of what was copied. */
  digest?: string | undefined;
}

/**
 * All that is needed to finish or undo a move with no manifest. The target's is written first and dropped
 * last, and each names a thing before that thing is made.
 */
export interface Journal extends MoveMark {
  role: 'source' | 'target';
  domain: ObjectRef;
  /** How the guest was when the move began. */
  power: 'running' | 'paused' | 'stopped';
  autostart: boolean;
  reservations: Reservation[];
  /** Upper images come before those that they rest on. */
  images: Carried[];
  /** The files that the move has made on this host. */
  made: string[];
  /** The directories that it may have made a pool for on this host. */
  folders: string[];
}

/** One host's part in a move. */
export interface End extends MoveHost {
  journal: Journal;
}

export async function note(end: End, change: Partial<Journal> = {}): Promise<void> {
  end.journal = { ...end.journal, ...change };
  await writeRecord(end.driver, end.journal);
}

/** Those of every owner. */
export function listJournals(driver: Driver): Promise<Journal[]> {
  return listRecords<Journal>(driver, MOVE);
}
