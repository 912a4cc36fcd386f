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

export const kindSchemas: readonly KindSchema[] = [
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
];
