/** Keeps an object from being deleted while something on the host needs it. */
import type { Plan, PlanContext } from '../../controller/contract.js';

/** Something that needs the object. */
export interface Blocker {
  /** How a message names it. */
  what: string;
  /** It is about to let go by itself. */
  leaving: boolean;
}

/** How a kind tells of its blockers. */
export interface Telling {
  stalled(names: readonly string[]): string;
  waiting(names: readonly string[]): string;
  /** No event of an object's own tells that its last user has left, so it is looked at again after this long. */
  recheckIn: number;
}

/** The plan of an object that must stay for now. Undefined if nothing stands in the way. */
export function planWhileInUse(
  blockers: readonly Blocker[],
  { dryRun }: PlanContext,
  { stalled, waiting, recheckIn }: Telling,
): Plan | undefined {
  const names = (some: readonly Blocker[]): string[] => [...new Set(some.map(({ what }) => what))];
  const staying = blockers.filter(({ leaving }) => !leaving);
  if (staying.length > 0)
    return { steps: [], stalled: { reason: 'InUse', message: stalled(names(staying)) }, recheckIn };
  // A dry run plans as if those that are leaving had left.
  if (blockers.length === 0 || dryRun) return undefined;
  return { steps: [], waiting: { reason: 'InUse', message: waiting(names(blockers)) }, recheckIn: 1000 };
}
