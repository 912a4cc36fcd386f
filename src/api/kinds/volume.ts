import type { Static } from '@sinclair/typebox';
import {
  choice,
  type KindSchema,
  managedFields,
  object,
  optional,
  quantity,
  text,
  xmlFragment,
} from '../fields.js';

const spec = object('The volume as it should be.', {
  pool: text('The StoragePool that holds it.', { format: 'reference', onEdit: 'refused' }),
  capacity: optional(
    quantity('The size that a guest sees. It can only grow.', { atLeast: '64Ki', onEdit: 'live' }),
  ),
  format: optional(
    choice('The image format. The default is `qcow2`.', ['qcow2', 'raw'], { onEdit: 'refused' }),
  ),
  backing: optional(
    text('The Volume that this one is an overlay on.', { format: 'reference', onEdit: 'refused' }),
  ),
  xml: xmlFragment('volume', { onEdit: 'refused' }),
  ...managedFields,
});

export type VolumeSpec = Static<typeof spec>;

export const volumeSchema: KindSchema<typeof spec> = {
  kind: 'Volume',
  description: 'A disk image in a pool.',
  spec,
};
