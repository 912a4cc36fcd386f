/** What a Snapshot says of itself. */

import { timestamp } from '../../api/units.js';
import type { HostInfo } from '../../driver/driver.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';
import { unquiescedNote, warningOf, whyUnrestorable } from './method.js';

export function statusOf(snapshot: HostSnapshot, host: HostInfo): Record<string, unknown> {
  const { createdAt, parent, method, hasMemory, disks, mark } = snapshot;
  const warning = warningOf(snapshot, host);
  return {
    state: whyUnrestorable(method, host) ? 'Unrestorable' : warning ? 'PartlyRestorable' : 'Taken',
    takenAt: timestamp(createdAt),
    ...(parent !== undefined && { parent }),
    method,
    memory: hasMemory,
    disks,
    frozen: mark?.frozen ?? false,
    restorable: !warning,
    ...(warning && { warning }),
    ...(typeof mark?.unquiesced === 'string' && { notes: [unquiescedNote(mark.unquiesced)] }),
  };
}
