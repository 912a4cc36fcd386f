/** The schema of every kind. Validation, the CRDs, the editor's schema and the field tables all come from this list. */
import type { KindSchema } from '../fields.js';
import { domainSchema } from './domain/index.js';
import { hostSchema } from './host.js';
import { libvirtSecretSchema } from './libvirt-secret.js';
import { networkSchema } from './network/index.js';
import { networkFilterSchema } from './network-filter.js';
import { snapshotSchema } from './snapshot.js';
import { snapshotRestoreSchema } from './snapshot-restore.js';
import { snapshotScheduleSchema } from './snapshot-schedule.js';
import { storagePoolSchema } from './storage-pool.js';
import { volumeSchema } from './volume.js';

const schemas = [
  hostSchema,
  libvirtSecretSchema,
  storagePoolSchema,
  volumeSchema,
  networkSchema,
  networkFilterSchema,
  domainSchema,
  snapshotSchema,
  snapshotScheduleSchema,
  snapshotRestoreSchema,
] as const;

export const kindSchemas: readonly KindSchema[] = schemas;

/** Any one of them, with its own name and fields. */
export type KnownSchema = (typeof schemas)[number];
