import type { FieldChange } from '../../../controller/contract.js';
import { ancestorsOf, flatten } from '../../../xml/flatten.js';
import { clone, type Element } from '../../../xml/tree.js';
import { awaitingRestart, type DefinitionPlan } from '../../shared/definition/definition.js';
import { describeChanges } from '../../shared/definition/describe.js';
import { parts } from '../parts/index.js';
import type { Difference, LiveChange, LiveView, Rendering } from '../parts/part.js';
import { freeSlots } from '../parts/pci.js';
import { labeller } from './render.js';

/** How a running guest differs from its definition. */
export interface Comparison {
  /** Each has an `apply`. */
  changes: LiveChange[];
  /** These wait for a PCI slot that one of `changes` frees. */
  queued: LiveChange[];
  restartRequired: FieldChange[];
}

export const NO_DIFFERENCE: Comparison = { changes: [], queued: [], restartRequired: [] };

/** The same for as long as the same thing is asked for. */
export function keyOfChange({ fields }: LiveChange): string {
  return fields.map(({ field, from, to }) => `${field}=${to ?? `not ${from}`}`).join();
}

/** A copy of the live document that is spelt like a stored one. */
export function normalized(live: Element): Element {
  const copy = clone(live);
  for (const part of parts) part.normalize?.(copy);
  return copy;
}

export function compareGuest(
  rendering: Rendering,
  definition: DefinitionPlan,
  guest: { live: Element; refused: readonly string[]; hasBalloonDriver: boolean },
): Comparison {
  const view = viewOf(rendering, definition, guest.live, guest.hasBalloonDriver);
  const all = parts.flatMap((part) => part.live?.(view) ?? []);
  const comparison: Comparison = { changes: [], queued: [], restartRequired: [] };
  const waiting = view.describe(
    awaitingRestart(definition, view.liveFlat, view.storedFlat).filter(
      (path) => !parts.some((part) => part.settles?.(path, view)),
    ),
  );

  const isPossible = (change: LiveChange): boolean =>
    !!change.apply && !guest.refused.includes(keyOfChange(change));
  let free = freeSlots(guest.live)?.length ?? Number.POSITIVE_INFINITY;
  const freed = all.filter(
    (change) => isPossible(change) && view.liveFlat.get(`${change.vacates}/address@type`) === 'pci',
  ).length;
  for (const change of all) {
    const slots = change.slots ?? 0;
    if (!isPossible(change) || slots > free + freed) {
      waiting.push(...change.fields);
      continue;
    }
    (slots > 0 && slots > free ? comparison.queued : comparison.changes).push(change);
    free -= slots;
  }
  comparison.restartRequired = joinDifferences(waiting).map((field) => ({ ...field, effect: 'restart' }));
  return comparison;
}

/** One line for each field. A device that leaves one place for another is one change, not two. */
export function joinDifferences(differences: readonly Difference[]): Difference[] {
  const byField = new Map<string, Difference>();
  for (const entry of differences) byField.set(entry.field, { ...entry, ...byField.get(entry.field) });
  return [...byField.values()];
}

function viewOf(
  rendering: Rendering,
  definition: DefinitionPlan,
  live: Element,
  hasBalloonDriver: boolean,
): LiveView {
  const liveFlat = flatten(live);
  const storedFlat = flatten(definition.next);
  const touched = new Set([...definition.touchedSinceStart, ...definition.changed]);
  const governed = new Set([...flatten(rendering.desired).keys(), ...touched]);
  let above: Set<string> | undefined;
  const labelOf = labeller({ rendering, touched, documents: [liveFlat, storedFlat] });
  return {
    rendering,
    live,
    stored: definition.next,
    liveFlat,
    storedFlat,
    touched,
    changing: new Set(definition.changed),
    hasBalloonDriver,
    governs: (path) => {
      if (governed.has(path)) return true;
      above ??= ancestorsOf(governed);
      return above.has(path);
    },
    startedWith: (path) =>
      path in definition.atStart ? (definition.atStart[path] ?? undefined) : storedFlat.get(path),
    describe: (paths) => describeChanges(paths, liveFlat, storedFlat, labelOf, () => 'live'),
  };
}
