import type { FieldChange, Step } from '../../../controller/contract.js';
import type { OwnerRecord } from './record.js';
import { dropRecord, writeRecord } from './secret-records.js';

/** Stores a record that is kept in a secret. `before` is the record that the object has now, if any. */
export function recordStep(record: OwnerRecord, before: OwnerRecord | undefined, adopting: boolean): Step {
  const fields: FieldChange[] = [
    {
      field: 'owner',
      from: before?.released ? undefined : before?.owner,
      to: record.owner,
      effect: 'live' as const,
    },
    {
      field: 'deletionPolicy',
      from: before?.released ? undefined : before?.spec.deletionPolicy,
      to: record.spec.deletionPolicy,
      effect: 'live' as const,
    },
  ].filter(({ from, to }) => from !== to);
  return {
    action: adopting || before?.released ? 'adopt' : 'record',
    effect: 'live',
    cause: 'edit',
    fields,
    run: ({ driver }) => writeRecord(driver, record),
  };
}

/** Gives an object up, or forgets one that is gone. */
export function releaseStep(record: OwnerRecord): Step {
  return {
    action: 'release',
    effect: 'live',
    cause: 'edit',
    fields: [{ field: 'owner', from: record.owner, effect: 'live' }],
    removes: true,
    run: ({ driver }) => dropRecord(driver, record),
  };
}
