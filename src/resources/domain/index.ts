/**
 * Domain: a virtual machine or container. observe.ts reads it, parts/ renders its XML, extensions.ts lists the work
 * that lies outside the XML, and plan.ts orders the steps of definition/ and power/. Where the manifest cannot be
 * applied, the Domain is *held*: its definition stays as it is, and held.ts looks after its power alone.
 */
import type { DomainSpec } from '../../api/kinds/domain/index.js';
import { libvirtNameOf } from '../../api/manifest.js';
import type { HostObject } from '../../controller/contract.js';
import type { ResourceKind } from '../kind.js';
import { renderProblems } from '../shared/definition/fragment.js';
import { clashingDemands, clashingLibvirtNames } from '../shared/duplicates.js';
import { checkRenders } from './definition/render.js';
import { extensions } from './extensions.js';
import { type HeldDomain, observeOrHold, planHeld, withFreeDisks } from './held.js';
import { domainImporter } from './import/index.js';
import { inspect } from './inspect.js';
import type { ObservedDomain } from './observed.js';
import { placement } from './placement.js';
import { plan } from './plan.js';
import { referencesOf } from './references.js';
import { listOwned, planRemoval, planRetention } from './removal.js';
import { twoWriters } from './writers/guard.js';

export const domainKind: ResourceKind<DomainSpec, ObservedDomain | HeldDomain> = {
  kind: 'Domain',
  defaultDeletionPolicy: 'Delete',
  placement,

  validate: (own, all) => [
    ...clashingLibvirtNames(own),
    ...clashingDemands(
      own.flatMap((manifest) => {
        const { uuid } = manifest.spec;
        return uuid ? [{ manifest, path: ['uuid'], what: `the UUID ${uuid.toLowerCase()}` }] : [];
      }),
    ),
    ...renderProblems(own, checkRenders),
    ...extensions.flatMap((extension) => extension.validate?.(own, all) ?? []),
  ],

  hazards: twoWriters,

  dependencies: (manifest) => [
    ...referencesOf(manifest),
    ...extensions.flatMap((extension) => extension.dependencies?.(manifest) ?? []),
  ],

  watches: (manifest) => [
    { type: 'domain', name: libvirtNameOf(manifest) },
    // A network or pool that has no manifest has no pass of its own to tell of it.
    ...(manifest.spec.interfaces ?? []).flatMap(({ network }): HostObject[] =>
      network ? [{ type: 'network', name: network }] : [],
    ),
    ...(manifest.spec.disks ?? []).flatMap(({ volume }): HostObject[] =>
      volume?.includes('/') ? [{ type: 'pool', name: volume.slice(0, volume.indexOf('/')) }] : [],
    ),
    ...extensions.flatMap((extension) => extension.watches?.(manifest) ?? []),
  ],

  async observe(manifest, context) {
    const observed = await observeOrHold(manifest, context);
    return 'heldBy' in observed ? withFreeDisks(observed, context) : observed;
  },
  plan: (manifest, observed, context) =>
    'heldBy' in observed ? planHeld(manifest, observed, context) : plan(manifest, observed, context),
  listOwned,
  inspect,
  planRemoval,
  planRetention,
  importer: domainImporter,
};
