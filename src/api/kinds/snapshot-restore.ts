import type { Static } from '@sinclair/typebox';
import { flag, type KindSchema, namelessFields, object, optional, text } from '../fields.js';

const spec = object(
  'The revert to make, once.',
  {
    snapshot: text("A Snapshot, or the libvirt name of a snapshot, such as one of a schedule's.", {
      format: 'reference',
    }),
    domain: optional(
      text('Whose snapshot it is, unless it is a Snapshot or that of a schedule with one domain.', {
        format: 'reference',
      }),
    ),
    memory: optional(
      flag(
        'With `false` only the disks are rolled back, and the guest boots from them. After a restore that failed, changing this tries again.',
      ),
    ),
    ...namelessFields,
  },
  { onEdit: 'refused' },
);

export type SnapshotRestoreSpec = Static<typeof spec>;

export const snapshotRestoreSchema: KindSchema<typeof spec, 'SnapshotRestore'> = {
  kind: 'SnapshotRestore',
  description: 'Reverts a domain to a snapshot. All that the guest has written since is lost.',
  shortNames: ['vlrestore'],
  columns: { Snapshot: '.spec.snapshot' },
  spec,
};
