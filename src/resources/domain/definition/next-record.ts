import { isDeepStrictEqual } from 'node:util';
import { type DomainRecord, type Placements, recordedState } from '../../host/domains/record.js';
import type { DefinitionPlan } from '../../shared/definition/definition.js';
import { ownerRecord } from '../../shared/records/record.js';
import { setAside } from '../firmware/edits.js';
import type { ObservedDomain } from '../observed.js';
import { isInState } from '../power/index.js';

const MAX_DEPARTURES = 20;

/** The record as it should be once the definition is. */
export function nextRecord(observed: ObservedDomain, definition: DefinitionPlan): DomainRecord {
  const { ref, rendering, contributions } = observed;
  const { manifest, owner, inherited } = rendering;
  const { shutdown, autostart } = manifest.spec;
  const placements = mapLists(rendering.placements, sorted);
  return {
    ...ownerRecord(manifest, owner, ref.uuid, {
      shutdown: shutdown && { timeout: shutdown.timeout, force: shutdown.force },
      autostart,
    }),
    definition: definition.state,
    placements,
    departed:
      definition.changed.length > 0 ? departures(observed, placements) : observed.domain?.record?.departed,
    // A record from before this field is left as it is until there is something else to write.
    bootDisk:
      definition.changed.length > 0 || observed.domain?.record?.bootDisk ? rendering.bootDisk : undefined,
    firmware: setAside(rendering, definition.next),
    inherited: sorted(inherited),
    extensions: Object.fromEntries([...contributions].map(([name, { memo }]) => [name, memo])),
    // Where the guest is to be moved, that step records it. It comes last, where a later write would add it.
    state: isInState(observed, manifest.spec) ? recordedState(manifest.spec) : observed.domain?.record?.state,
    unfinished: observed.domain?.record?.unfinished,
  };
}

function departures({ domain, saved }: ObservedDomain, placements: Placements): Placements[] | undefined {
  if (!domain?.record || !(domain.live || saved)) return undefined;
  const { placements: before, departed = [] } = domain.record;
  const gone = mapLists(before, (entries, list) =>
    Object.fromEntries(
      Object.entries(entries).filter(([name, place]) => !isDeepStrictEqual(placements[list]?.[name], place)),
    ),
  );
  const anyGone = Object.values(gone).some((entries) => Object.keys(entries).length > 0);
  return anyGone ? [gone, ...departed].slice(0, MAX_DEPARTURES) : domain.record.departed;
}

function mapLists(
  placements: Placements,
  change: (entries: Record<string, unknown>, list: keyof Placements) => Record<string, unknown>,
): Placements {
  const lists = Object.entries(placements).map(([list, entries]) => [
    list,
    change(entries, list as keyof Placements),
  ]);
  return Object.fromEntries(lists);
}

/** So that reordering a list in the manifest changes nothing. */
function sorted<Value>(values: Record<string, Value>): Record<string, Value> {
  return Object.fromEntries(Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1)));
}
