import type { NetworkSpec } from '../../api/kinds/network/index.js';
import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { Change, FieldChange, Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { serialize } from '../../xml/serialize.js';
import type { Element } from '../../xml/tree.js';
import { hasBridgedGuests } from '../host/networks/guests.js';
import { changeMark, RESTARTED } from '../host/networks/marks.js';
import type { NetworkRecord } from '../host/networks/record.js';
import { inTurn } from '../host/networks/turns.js';
import { isOwnedBy } from '../shared/records/ownership.js';
import { withRecord } from '../shared/records/record.js';
import { type Existing, planStored, store } from './definition/stored.js';
import { planLive } from './live.js';
import { readNetwork } from './observe.js';

type Cause = Change['cause'];

// A step that edits the network reads it again in its turn, since Domains may have changed their reservations.

export function defineStep(
  manifest: Manifest<NetworkSpec>,
  owner: string,
  existing: Existing | undefined,
  cause: Cause,
  fields: FieldChange[],
): Step {
  const handedOver = existing?.handedOver;
  return {
    action: !existing ? 'create' : isOwnedBy(existing.record, manifest, owner) ? 'update' : 'adopt',
    effect: fields.some(({ effect }) => effect === 'restart') ? 'restart' : 'live',
    cause,
    fields,
    run: ({ driver }) =>
      inTurn(driver, libvirtNameOf(manifest), async () =>
        store(driver, planStored(manifest, await readNetwork(driver, manifest, owner, handedOver), owner)),
      ),
  };
}

export function updateStep(
  manifest: Manifest<NetworkSpec>,
  owner: string,
  { handedOver }: Existing,
  cause: Cause,
  fields: FieldChange[],
): Step {
  return {
    action: 'reload',
    effect: 'live',
    cause,
    fields,
    run: ({ driver }) =>
      inTurn(driver, libvirtNameOf(manifest), async () => {
        const existing = await readNetwork(driver, manifest, owner, handedOver);
        if (!existing?.running) return;
        const stored = planStored(manifest, existing, owner);
        const { updates } = planLive(manifest.spec, stored, existing.running.live, existing.isReservation);
        for (const update of updates) await driver.networks.update(existing.ref, update);
      }),
  };
}

/** `before`: the definition of a network that guests may have been on. */
export function powerStep(
  action: 'start' | 'stop' | 'restart',
  ref: ObjectRef,
  cause: Cause,
  before?: Element,
): Step {
  const [from, to] = action === 'start' ? ['Stopped', 'Running'] : ['Running', 'Stopped'];
  return {
    action,
    effect: action === 'restart' ? 'restart' : 'live',
    cause,
    removes: action !== 'start',
    fields: action === 'restart' ? [] : [{ field: 'state', from, to, effect: 'live' }],
    run: ({ driver }) =>
      inTurn(driver, ref.name, async () => {
        if (action !== 'start') await driver.networks.destroy(ref);
        const cutsOff = before && (await hasBridgedGuests(driver, before));
        if (action !== 'stop') await driver.networks.start(ref);
        if (cutsOff) await changeMark(driver, ref, 'add', RESTARTED);
      }),
  };
}

/** An edit that left no trace in the record needs no note. */
export function noteUnfinished(
  driver: Driver,
  manifest: Manifest<NetworkSpec>,
  wanted: NetworkRecord,
  unfinished: true | undefined,
): Promise<void> {
  return inTurn(driver, libvirtNameOf(manifest), async () => {
    const existing = await readNetwork(driver, manifest, wanted.owner);
    const record = existing?.record;
    if (!existing?.persistent || record?.owner !== wanted.owner || record.unfinished === unfinished) return;
    if (unfinished && record.definition.revision !== wanted.definition.revision) return;
    const noted: NetworkRecord = { ...record, unfinished };
    await driver.networks.define(serialize(withRecord(existing.stored, noted)));
  });
}
