/** Network: a virtual network. definition/ makes its XML, and live.ts edits one that runs. */
import type { NetworkSpec } from '../../api/kinds/network/index.js';
import { libvirtNameOf } from '../../api/manifest.js';
import { recordedNetworks } from '../host/networks/record.js';
import type { ResourceKind } from '../kind.js';
import { renderProblems } from '../shared/definition/fragment.js';
import { clashingLibvirtNames } from '../shared/duplicates.js';
import { refuseNewerFields } from '../shared/newer-fields.js';
import type { ProvidedNetwork } from '../shared/provided.js';
import { stubManifest } from '../shared/records/record.js';
import { renderNetwork } from './definition/render.js';
import { networkImporter } from './import.js';
import { inspectNetwork } from './inspect.js';
import { type ObservedNetwork, observeNetwork } from './observe.js';
import { mayStop, planNetwork } from './plan.js';
import { planRemoval, planRetention } from './removal.js';

export const networkKind: ResourceKind<NetworkSpec, ObservedNetwork, ProvidedNetwork> = {
  kind: 'Network',
  defaultDeletionPolicy: 'Delete',
  sharesEvents: true,
  validate: (own) => [...clashingLibvirtNames(own), ...renderProblems(own, renderNetwork)],
  dependencies: () => [],
  watches: (manifest) => [{ type: 'network', name: libvirtNameOf(manifest) }],
  async observe(manifest, context) {
    refuseNewerFields(manifest, context.host);
    return observeNetwork(manifest, context, (existing) => mayStop(manifest, existing, context.owner));
  },
  plan: planNetwork,
  listOwned: async (driver, owner) =>
    (await recordedNetworks(driver))
      .filter(({ record }) => record.owner === owner)
      .map(({ record }) => stubManifest(record)),
  inspect: inspectNetwork,
  planRemoval,
  planRetention,
  importer: networkImporter,
};
