/** NetworkFilter: firewall rules that guests' interfaces refer to. */
import type { NetworkFilterSpec } from '../../api/kinds/network-filter.js';
import type { ResourceKind } from '../kind.js';
import { clashingLibvirtNames } from '../shared/duplicates.js';
import { planRetention } from '../shared/records/retention.js';
import { listOwnedRecords } from '../shared/records/secret-records.js';
import { networkFilterImporter } from './import.js';
import { includedFilters, KIND, type ObservedFilter, observeFilter, type ProvidedFilter } from './observe.js';
import { planFilter } from './plan.js';
import { planRemoval } from './removal.js';

export const networkFilterKind: ResourceKind<NetworkFilterSpec, ObservedFilter, ProvidedFilter> = {
  kind: KIND,
  defaultDeletionPolicy: 'Delete',
  validate: clashingLibvirtNames,
  dependencies: includedFilters,
  // libvirt has no events for filters, so drift is found by the periodic pass.
  watches: () => [],
  observe: observeFilter,
  plan: planFilter,
  listOwned: (driver, owner) => listOwnedRecords(driver, KIND, owner),
  planRetention,
  planRemoval,
  importer: networkFilterImporter,
};
