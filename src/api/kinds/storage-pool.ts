import type { Static } from '@sinclair/typebox';
import {
  choice,
  flag,
  type KindSchema,
  managedFields,
  object,
  optional,
  text,
  xmlFragment,
} from '../fields.js';

const spec = object('The pool as it should be.', {
  type: choice('The storage backend.', ['dir'], { onEdit: 'refused' }),
  path: text('The directory that holds the volumes.', { format: 'absolute-path', onEdit: 'refused' }),
  autostart: optional(flag('Start with the host. The default is true.', { onEdit: 'live' })),
  xml: xmlFragment('pool', { onEdit: 'restart' }),
  ...managedFields,
});

export type StoragePoolSpec = Static<typeof spec>;

export const storagePoolSchema: KindSchema<typeof spec> = {
  kind: 'StoragePool',
  description: 'A place on the host that holds volumes.',
  spec,
};
