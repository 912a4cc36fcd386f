import type { Kind } from '../controller/contract.js';
import { domainKind } from './domain/index.js';
import { seedPools } from './domain/seed-pools.js';
import { libvirtSecretKind } from './libvirt-secret/index.js';
import { networkKind } from './network/index.js';
import { networkFilterKind } from './network-filter/index.js';
import { recordedInSecrets } from './shared/records/secret-driver.js';
import { snapshotKind } from './snapshot/index.js';
import { snapshotRestoreKind } from './snapshot-restore/index.js';
import { snapshotScheduleKind } from './snapshot-schedule/index.js';
import { storagePoolKind } from './storage-pool/index.js';
import { startingPools } from './storage-pool/unmanaged.js';
import { volumeKind } from './volume/index.js';

/** Every kind, each after those that it depends on. */
export const kinds: readonly Kind[] = [
  recordedInSecrets(libvirtSecretKind),
  recordedInSecrets(storagePoolKind),
  recordedInSecrets(startingPools(volumeKind)),
  networkKind,
  recordedInSecrets(networkFilterKind),
  startingPools(domainKind, seedPools),
  recordedInSecrets(snapshotKind),
  recordedInSecrets(snapshotScheduleKind),
  recordedInSecrets(snapshotRestoreKind),
];
