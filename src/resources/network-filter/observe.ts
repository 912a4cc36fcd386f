import type { NetworkFilterSpec } from '../../api/kinds/network-filter.js';
import { idOf, libvirtNameOf, type Manifest, type ObjectId, referenceTo } from '../../api/manifest.js';
import { DEPENDENCY_MISSING, type ObserveContext, Waiting } from '../../controller/contract.js';
import { parse } from '../../xml/parse.js';
import type { Element } from '../../xml/tree.js';
import { requireOwnership } from '../shared/records/ownership.js';
import type { OwnerRecord } from '../shared/records/record.js';
import { findRecord, readRecord } from '../shared/records/secret-records.js';

export const KIND = 'NetworkFilter';

export interface ProvidedFilter {
  libvirtName: string;
}

export interface FilterRecord extends OwnerRecord {
  /** Digests of what was last sent and what libvirt made of it. */
  sent: string;
  readBack: string;
  /** The fields that the manifest named, which go back to their defaults once it does not. */
  named: string[];
}

export interface ObservedFilter {
  existing: { uuid: string; document: Element } | undefined;
  /** It is written before the filter is made, and outlives one that is undefined by hand. */
  record: FilterRecord | undefined;
  /** The libvirt name behind each `filter` of the rules. */
  included: ReadonlyMap<string, string>;
}

export function includedFilters(manifest: Manifest<NetworkFilterSpec>): ObjectId[] {
  return (manifest.spec.rules ?? []).flatMap(({ filter }) =>
    filter === undefined ? [] : referenceTo(KIND, filter, manifest),
  );
}

/** The libvirt name of the filter that a field of `from` refers to. Throws `Waiting` while there is none. */
export async function resolveFilter(
  reference: string,
  from: Manifest,
  context: ObserveContext,
): Promise<string> {
  const provided = context.dependency<ProvidedFilter>(referenceTo(KIND, reference, from));
  if (provided) return provided.libvirtName;
  if (await context.driver.filters.lookup(reference)) return reference;
  throw new Waiting(
    DEPENDENCY_MISSING,
    `the NetworkFilter "${reference}" has no manifest, and is not on the host`,
  );
}

export async function observeFilter(
  manifest: Manifest<NetworkFilterSpec>,
  context: ObserveContext,
): Promise<ObservedFilter> {
  const { driver, owner } = context;
  const included = new Map<string, string>();
  for (const { filter } of manifest.spec.rules ?? []) {
    if (filter !== undefined) included.set(filter, await resolveFilter(filter, manifest, context));
  }
  const ref = await driver.filters.lookup(libvirtNameOf(manifest));
  if (!ref) return { existing: undefined, record: await findRecord(driver, owner, idOf(manifest)), included };
  const [xml, record] = await Promise.all([
    driver.filters.xml(ref),
    readRecord<FilterRecord>(driver, KIND, ref.uuid),
  ]);
  requireOwnership(record, manifest, owner, ref.uuid);
  return { existing: { uuid: ref.uuid, document: parse(xml) }, record, included };
}
