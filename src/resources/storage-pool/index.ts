/** StoragePool: a place for volumes. unmanaged.ts starts the pools that have no manifest. */
import type { StoragePoolSpec } from '../../api/kinds/storage-pool.js';
import { libvirtNameOf } from '../../api/manifest.js';
import type { ResourceKind } from '../kind.js';
import { renderProblems } from '../shared/definition/fragment.js';
import { clashingLibvirtNames } from '../shared/duplicates.js';
import type { ProvidedPool } from '../shared/provided.js';
import { planRetention } from '../shared/records/retention.js';
import { listOwnedRecords } from '../shared/records/secret-records.js';
import { secretDependencies } from '../shared/secret-reference.js';
import { storagePoolImporter } from './import.js';
import { inspectPool } from './inspect.js';
import { type ObservedPool, observePool } from './observe.js';
import { planPool } from './plan.js';
import { planPoolRemoval } from './removal.js';
import { renderPool } from './render.js';

export const storagePoolKind: ResourceKind<StoragePoolSpec, ObservedPool, ProvidedPool> = {
  kind: 'StoragePool',
  defaultDeletionPolicy: 'Delete',
  validate: (own) => [...clashingLibvirtNames(own), ...renderProblems(own, renderPool)],
  dependencies: (manifest) => secretDependencies(manifest.spec.source?.auth?.secret, manifest),
  watches: (manifest) => [{ type: 'pool', name: libvirtNameOf(manifest) }],
  observe: observePool,
  plan: planPool,
  listOwned: (driver, owner) => listOwnedRecords(driver, 'StoragePool', owner),
  planRetention,
  inspect: inspectPool,
  planRemoval: planPoolRemoval,
  importer: storagePoolImporter,
};
