import type { NetworkSpec } from '../../../api/kinds/network/index.js';
import { libvirtNameOf, type Manifest } from '../../../api/manifest.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, element, findAll, read } from '../../../xml/tree.js';
import { type NetworkRecord, parseNetwork } from '../../host/networks/record.js';
import { afterReadBack, type DefinitionPlan, planDefinition } from '../../shared/definition/definition.js';
import { refuseUntrunking } from '../../shared/definition/trunk.js';
import { defaultUuid, refusedEdit } from '../../shared/records/ownership.js';
import { ownerRecord, sameRecord, withRecord } from '../../shared/records/record.js';
import { keepHandedOver } from '../handover.js';
import { dropExtraEntries, fitToMode } from './amend.js';
import { renderNetwork } from './render.js';

/** A network that exists. */
export interface Existing {
  ref: ObjectRef;
  stored: Element;
  /** Undefined if it is being adopted from no one. */
  record: NetworkRecord | undefined;
  /** Set while it runs. */
  running: { live: Element; revision: number } | undefined;
  persistent: boolean;
  autostart: boolean;
  /** The MAC addresses of the hosts that are on their way from the manifest to a Domain. They count as reservations. */
  handedOver: ReadonlySet<string>;
  isReservation(host: Element): boolean;
}

export interface StoredPlan extends DefinitionPlan {
  desired: Element;
  record: NetworkRecord;
  /** Whether the definition or its record must be written. */
  redefine: boolean;
  /** Undefined if it is right already. */
  autostart: boolean | undefined;
}

/** What the stored definition and its record should be. */
export function planStored(
  manifest: Manifest<NetworkSpec>,
  existing: Existing | undefined,
  owner: string,
): StoredPlan {
  const { spec } = manifest;
  const desired = renderNetwork(manifest, existing?.stored);
  const named = read(desired, 'uuid');
  const uuid = existing?.ref.uuid ?? named ?? defaultUuid(manifest, owner);
  if (named !== undefined && named !== uuid) throw refusedEdit('uuid', `the network has ${uuid}`);
  const claims = existing?.record?.definition.claims;
  refuseUntrunking(spec, claims, []);
  for (const [index, group] of (spec.portgroups ?? []).entries()) {
    const claimed = findAll(claims, 'portgroup').find(({ attributes }) => attributes.name === group.name);
    refuseUntrunking(group, claimed, ['portgroups', index]);
  }
  const plan = planDefinition({
    current: existing?.stored,
    state: existing?.record?.definition,
    desired,
    adopt: spec.adopt,
    defaults: element('network', {}, [
      element('name', {}, libvirtNameOf(manifest)),
      element('uuid', {}, uuid),
    ]),
    running: existing?.running,
    amend: (merged, current) => {
      if (existing) dropExtraEntries(merged, desired, spec, existing.isReservation);
      if (existing) keepHandedOver(merged, existing.stored, existing.handedOver);
      fitToMode(merged, current, desired, spec);
    },
  });
  const setsAutostart = !existing || spec.autostart !== undefined || !!existing.record?.setsAutostart;
  const record = {
    ...ownerRecord(manifest, owner, uuid, {}),
    definition: plan.state,
    setsAutostart,
    unfinished: existing?.record?.unfinished,
  };
  const redefine = plan.changed.length > 0 || !existing?.persistent || !sameRecord(existing.record, record);
  const wanted = spec.autostart ?? (setsAutostart || undefined);
  const autostart = wanted === (existing?.autostart ?? false) ? undefined : wanted;
  return { ...plan, desired, record, redefine, autostart };
}

export async function store(driver: Driver, plan: StoredPlan): Promise<void> {
  if (plan.redefine) await redefine(driver, plan);
  const ref = { name: read(plan.next, 'name') as string, uuid: plan.record.subject };
  if (plan.autostart !== undefined) await driver.networks.setAutostart(ref, plan.autostart);
}

/** libvirt has no call that sets a network's metadata, so what it made of a definition takes a second one. */
async function redefine(driver: Driver, { next, desired, record, changed }: StoredPlan): Promise<void> {
  const ref = await driver.networks.define(serialize(withRecord(next, record)));
  if (changed.length === 0) return;
  const { document } = parseNetwork(await driver.networks.xml(ref, 'stored'));
  const complete = { ...record, definition: afterReadBack(record.definition, desired, document) };
  if (!sameRecord(record, complete)) await driver.networks.define(serialize(withRecord(document, complete)));
}
