import type { Static } from '@sinclair/typebox';
import { choice, flag, type KindSchema, managedFields, object, optional, text } from '../fields.js';

/** How a snapshot is taken, alone or by a schedule. */
export const takingFields = {
  memory: optional(
    flag(
      "Whether a running guest's memory is kept too, which is the default. With `false`, its filesystems are frozen through the guest agent, if it has one.",
    ),
  ),
  method: optional(
    choice(
      '`Internal` keeps the snapshot inside qcow2 disks, and `External` puts overlays on the disks. The default is what the host, the disks and the firmware allow.',
      ['Internal', 'External'],
    ),
  ),
  description: optional(text('A text for people, which libvirt keeps with the snapshot.')),
};

const spec = object(
  'The snapshot to take, once.',
  {
    domain: text('A Domain, or the name of a libvirt domain that has no manifest.', { format: 'reference' }),
    ...takingFields,
    ...managedFields,
  },
  { onEdit: 'refused' },
);

export type SnapshotSpec = Static<typeof spec>;
export type Taking = Pick<SnapshotSpec, keyof typeof takingFields>;

export const snapshotSchema: KindSchema<typeof spec, 'Snapshot'> = {
  kind: 'Snapshot',
  description: "A domain's disks, and its memory if it runs, as they were at one moment.",
  shortNames: ['vlsnap'],
  columns: { Domain: '.spec.domain' },
  referredToBy: ['snapshot'],
  spec,
};
