import type { NetworkFilterSpec } from '../../api/kinds/network-filter.js';
import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { FieldChange, Obstacle, Plan, PlanContext, Step } from '../../controller/contract.js';
import { LibvirtError } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { serialize } from '../../xml/serialize.js';
import { type Element, element } from '../../xml/tree.js';
import { defaultUuid, digestOf, isOwnedBy, refusedEdit } from '../shared/records/ownership.js';
import { ownerRecord, sameRecord } from '../shared/records/record.js';
import { recordStep } from '../shared/records/record-steps.js';
import { dropRecord, writeRecord } from '../shared/records/secret-records.js';
import type { FilterRecord, ObservedFilter, ProvidedFilter } from './observe.js';
import { entriesOf, renderRule, summaryOf } from './rules.js';

const FIELDS = ['chain', 'priority', 'rules'] as const;

/**
 * A filter is replaced whole and not merged: anything added to a rule by hand changes what it lets through.
 * Only a field that the manifest has never named keeps what the host has.
 */
function renderFilter(
  manifest: Manifest<NetworkFilterSpec>,
  { existing, record, included }: ObservedFilter,
  uuid: string,
): Element {
  const { chain, priority, rules } = manifest.spec;
  const kept = (field: string): Element | undefined =>
    record?.named.includes(field) ? undefined : existing?.document;
  const nextChain = chain ?? kept('chain')?.attributes.chain ?? 'root';
  // libvirt fills in a chain's priority, which must not follow the filter to another chain.
  const sameChain = nextChain === existing?.document.attributes.chain;
  const attributes = {
    name: libvirtNameOf(manifest),
    chain: nextChain,
    priority: priority ?? (sameChain ? kept('priority')?.attributes.priority : undefined),
  };
  const entries =
    rules?.map((rule) => renderRule(rule, (name) => included.get(name) as string)) ??
    entriesOf(kept('rules'));
  return element('filter', attributes, [element('uuid', {}, uuid), ...entries]);
}

function fieldsOf(filter: Element | undefined): Map<string, string | undefined> {
  const rules = entriesOf(filter).map((entry, index) => [`rules[${index}]`, summaryOf(entry)] as const);
  return new Map([['chain', filter?.attributes.chain], ['priority', filter?.attributes.priority], ...rules]);
}

function digest(filter: Element): string {
  return digestOf(JSON.stringify([...fieldsOf(filter)])).toString('base64');
}

function differences(current: Element | undefined, desired: Element): FieldChange[] {
  const [before, after] = [fieldsOf(current), fieldsOf(desired)];
  return [...new Set([...after.keys(), ...before.keys()])]
    .map((field) => ({ field, from: before.get(field), to: after.get(field), effect: 'live' as const }))
    .filter(({ from, to }) => from !== to);
}

function droppedAttributes(desired: Element, current: Element): Obstacle | undefined {
  const namesIn = (entry: Element | undefined): string[] =>
    entry?.children.flatMap(({ attributes }) => Object.keys(attributes)) ?? [];
  const kept = entriesOf(current);
  const dropped = entriesOf(desired).flatMap((entry, index) =>
    namesIn(entry)
      .filter((name) => !namesIn(kept[index]).includes(name))
      .map((name) => `${name} out of rules[${index}]`),
  );
  if (dropped.length === 0) return undefined;
  return {
    reason: 'Unsupported',
    message: `libvirt left ${dropped.join(', ')}, so it matches more than was meant`,
  };
}

export function planFilter(
  manifest: Manifest<NetworkFilterSpec>,
  observed: ObservedFilter,
  { owner }: PlanContext,
): Plan<ProvidedFilter> {
  const { existing, record: before } = observed;
  const named = manifest.spec.uuid?.toLowerCase();
  const uuid = existing?.uuid ?? before?.subject ?? named ?? defaultUuid(manifest, owner);
  if (named !== undefined && named !== uuid) throw refusedEdit('uuid', `the filter has ${uuid}`);

  const desired = renderFilter(manifest, observed, uuid);
  const fields = differences(existing?.document, desired);
  const sent = digest(desired);
  const edited = before?.sent !== sent;
  const matches =
    existing && (fields.length === 0 || (!edited && before.readBack === digest(existing.document)));
  const recordOf = (readBack: Element): FilterRecord => ({
    ...ownerRecord(manifest, owner, uuid, {}),
    named: FIELDS.filter((field) => manifest.spec[field] !== undefined),
    sent,
    readBack: digest(readBack),
  });
  const provides = { libvirtName: libvirtNameOf(manifest) };
  const adopting = !!existing && !isOwnedBy(before, manifest, owner);

  if (matches) {
    const record = recordOf(existing.document);
    const stalled = droppedAttributes(desired, existing.document);
    return {
      steps: sameRecord(before, record) ? [] : [recordStep(record, before, adopting)],
      provides,
      ...(stalled && { stalled }),
    };
  }
  const define: Step = {
    action: !existing ? 'create' : adopting ? 'adopt' : 'update',
    effect: 'live',
    cause: edited ? 'edit' : 'drift',
    fields,
    removes: edited && fields.some(({ to }) => to === undefined),
    run: async ({ driver }) => {
      // A new filter's record comes first, so that it is never there without an owner.
      if (!existing) await writeRecord(driver, recordOf(desired));
      const ref = await driver.filters.define(serialize(desired)).catch(async (error: unknown) => {
        // With its record, a filter that was never made would pass for one that was deleted by hand.
        if (error instanceof LibvirtError && !before) await dropRecord(driver, recordOf(desired));
        throw error;
      });
      const record = recordOf(parse(await driver.filters.xml(ref)));
      if (!sameRecord(existing ? before : recordOf(desired), record)) await writeRecord(driver, record);
    },
  };
  return { steps: [define], provides };
}
