/**
 * The kinds that the controller looks after, one in each folder. A kind's index.ts is its `ResourceKind`, and its
 * public.ts is all that other kinds may ask of it. Below the kinds lie host/, which finds on the host what several
 * kinds need to know, shared/, which keeps definitions and records, and import/. tenancy/ wraps the kinds.
 *
 * Three words have one meaning here. *Claims* are the parts of a definition that its manifest named. A *held* Domain
 * is one whose manifest cannot be applied. A *shared* thing is one that several use at once.
 */
import { domainKind } from './domain/index.js';
import { seedPools } from './domain/seed-pools.js';
import type { Importer } from './import/contract.js';
import type { ResourceKind } from './kind.js';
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
export const kinds: readonly ResourceKind[] = [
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

/** Those that `import` knows, in the order that it prints them. */
export const importers: readonly Importer[] = kinds.flatMap(({ importer }) => importer ?? []);
