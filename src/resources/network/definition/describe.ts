import type { Effect, FieldChange } from '../../../controller/contract.js';
import { changedPaths, flatten } from '../../../xml/flatten.js';
import type { Element } from '../../../xml/tree.js';
import { describeChanges } from '../../shared/definition/describe.js';
import type { LivePlan } from '../live.js';
import { labelOf } from './render.js';
import type { Existing, StoredPlan } from './stored.js';

export function describeStored(
  stored: StoredPlan,
  existing: Existing | undefined,
  live: LivePlan | undefined,
): FieldChange[] {
  if (!existing) {
    // A new network is shown by what its manifest names, not by every default.
    const desired = flatten(stored.desired);
    return describeChanges([...desired.keys()], new Map(), desired, labelOf, () => 'live');
  }
  const effectOf = (path: string): Effect => (!live || live.isLive(path) ? 'live' : 'restart');
  const [before, after] = [existing.record, stored.record];
  const others = [
    {
      field: 'autostart',
      from: String(existing.autostart),
      to: String(stored.autostart ?? existing.autostart),
    },
    { field: 'definition', from: existing.persistent ? 'stored' : 'missing', to: 'stored' },
    { field: 'owner', from: before?.owner, to: after.owner },
    { field: 'deletionPolicy', from: before?.spec.deletionPolicy, to: after.spec.deletionPolicy },
  ];
  return [
    ...describeChanges(stored.changed, flatten(existing.stored), flatten(stored.next), labelOf, effectOf),
    ...others.filter(({ from, to }) => from !== to).map((change) => ({ ...change, effect: 'live' as const })),
  ];
}

/** Leaves out what the same plan shows for the stored definition. */
export function describeLive(stored: StoredPlan, running: Element, live: LivePlan): FieldChange[] {
  const [before, after] = [flatten(running), flatten(live.after)];
  const shown = new Set(stored.changed);
  const paths = changedPaths(before, after).filter((path) => live.isLive(path) && !shown.has(path));
  return describeChanges(paths, before, after, labelOf, () => 'live');
}
