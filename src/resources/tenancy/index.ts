/** Keeps each tenant of a cluster to its own objects, and to those that are shared with it. */
import type { Manifest, ManifestProblem } from '../../api/manifest.js';
import { mayUse, type Trust } from '../../api/tenancy/sharing.js';
import type { Kind } from '../../controller/contract.js';
import { recordedInSecrets } from '../shared/records/secret-driver.js';
import { startingPools } from '../storage-pool/public.js';
import { makeVolumeKind } from '../volume/index.js';
import { tenantUrlCheck } from './image-urls.js';
import { confinedContext, isHidden } from './reach.js';

export interface Tenancy {
  isTrusted: Trust;
  /** Where tenants' images may come from. */
  imageUrls: readonly URL[];
}

/** The kinds, each kept to its namespace and what is shared with it. Fields are for admission to judge. */
export function confinedKinds(kinds: readonly Kind[], { isTrusted, imageUrls }: Tenancy): Kind[] {
  const volumeKind = recordedInSecrets(startingPools(makeVolumeKind(tenantUrlCheck(imageUrls, isTrusted))));
  return kinds.map((kind) => confined(kind.kind === 'Volume' ? volumeKind : kind, isTrusted));
}

/** A removal needs no guard: it goes by the records on the host, and touches only the object's own. */
function confined(kind: Kind, isTrusted: Trust): Kind {
  return {
    ...kind,
    validate: (own, all) => validateApart(kind, own, all, isTrusted),
    // Or a tenant could hold up another's object, through an order of work or a cycle.
    dependencies: (manifest) =>
      kind.dependencies(manifest).filter((id) => !isHidden(id, manifest, isTrusted)),
    mayUse,
    observe: (manifest, context) => kind.observe(manifest, confinedContext(manifest, context, isTrusted)),
  };
}

/** A clash names both sides, but one with a tenant is the tenant's alone. No two tenants can clash. */
function validateApart(
  { validate }: Kind,
  own: readonly Manifest[],
  all: readonly Manifest[],
  isTrusted: Trust,
): ManifestProblem[] {
  const trusted = ({ metadata }: Manifest): boolean => isTrusted(metadata.namespace);
  const problems = validate?.(own, all) ?? [];
  if (!problems.some(({ manifest }) => trusted(manifest))) return problems;
  return [
    ...problems.filter(({ manifest }) => !trusted(manifest)),
    ...(validate?.(own.filter(trusted), all.filter(trusted)) ?? []),
  ];
}
