import type { Kind } from '../controller/contract.js';
import { domainKind } from './domain/index.js';
import { libvirtSecretKind } from './libvirt-secret/index.js';
import { networkKind } from './network/index.js';
import { networkFilterKind } from './network-filter/index.js';
import { snapshotKind } from './snapshot/index.js';
import { snapshotRestoreKind } from './snapshot-restore/index.js';
import { snapshotScheduleKind } from './snapshot-schedule/index.js';
import { storagePoolKind } from './storage-pool/index.js';
import { volumeKind } from './volume/index.js';

/** Every kind, each after those that it depends on. */
export const kinds: readonly Kind[] = [
  libvirtSecretKind,
  storagePoolKind,
  volumeKind,
  networkKind,
  networkFilterKind,
  domainKind,
  snapshotKind,
  snapshotScheduleKind,
  snapshotRestoreKind,
];
