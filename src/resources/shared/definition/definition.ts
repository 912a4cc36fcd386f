import type { Obstacle } from '../../../controller/contract.js';
import { type Claim, claim, droppedPaths, SECRET, sameClaim } from '../../../xml/claim.js';
import { changedPaths, type FlatDocument, flatten, isSecretPath } from '../../../xml/flatten.js';
import { merge } from '../../../xml/merge.js';
import { clone, type Element } from '../../../xml/tree.js';
import { type Overlaps, overlapsOf, refuseDoubled, refuseLeftBehind } from './overlaps.js';

/** What a record holds about an object's XML definition. */
export interface DefinitionState {
  claims: Claim;
  /** What both a typed field and `xml` spoke of. */
  overlaps?: Overlaps;
  /** Counts redefinitions. Starting an object copies its record, so the copy tells which one it runs. */
  revision: number;
  /** For each revision that may not be running yet, the values that it replaced; null where there was none. */
  replaced: Array<{ revision: number; values: Record<string, string | null> }>;
}

export interface DefinitionInput {
  /** The stored definition; undefined if the object is to be created. */
  current: Element | undefined;
  /** Undefined if the object is being created or adopted. */
  state: DefinitionState | undefined;
  /** Only what the manifest names. */
  desired: Element;
  /** The manifest has `adopt`, so import may have written it. */
  adopt?: boolean | undefined;
  /** The document that a new object starts from, and that fields no longer named go back to. */
  defaults: Element;
  /**
   * Set while the object runs, or would be restored from a saved image. `revision` is from the live
   * document's record, or 0 where that is not known.
   */
  running?: { revision: number; live?: Element | undefined } | undefined;
  /** Mends the merged document in place, where one change calls for another. Must change nothing otherwise. */
  amend?(merged: Element, current: Element | undefined): void;
}

export interface DefinitionPlan {
  /** What the stored definition should be. */
  next: Element;
  /** The flat paths at which it differs from the current one. None: no redefinition is needed. */
  changed: string[];
  cause: 'edit' | 'drift';
  /** What the record should hold; the object that was passed in, if that is still right. */
  state: DefinitionState;
  /** The flat paths that virtloop has changed since the object was started, and that no longer have the value of then. */
  changedSinceStart: string[];
  /** The flat paths that virtloop has changed since the object was started, even if only back again. */
  touchedSinceStart: string[];
  /** What the definition said at those paths when the object was started; null for nothing. */
  atStart: Record<string, string | null>;
}

export function planDefinition(input: DefinitionInput): DefinitionPlan {
  const { current, state, desired, defaults, running, amend } = input;
  const edited = !state || !sameClaim(state.claims, desired);
  if (state?.overlaps) refuseLeftBehind(desired, state.overlaps);
  else if (edited && current) refuseDoubled(desired, state?.claims ?? current, input.adopt === true);
  let next = merge({ current: current ?? defaults, claimed: state?.claims, desired, defaults });
  if (amend) {
    next = clone(next);
    amend(next, current);
  }
  const changed = current && isIdentical(current, next) ? [] : changedPaths(flatten(current), flatten(next));

  const nextState = changed.length > 0 || edited ? stateAfter(input, changed) : state;
  const overlaps = nextState === state ? undefined : overlapsOf(desired);
  if (overlaps) nextState.overlaps = overlaps;

  // The oldest revision that is not running has the last word on what the object was started with.
  const atStart: Record<string, string | null> = Object.assign(
    {},
    ...(running ? unrun(nextState, running.revision) : []).map(({ values }) => values).reverse(),
  );
  const touchedSinceStart = Object.keys(atStart);
  const stored = flatten(touchedSinceStart.length > 0 ? next : undefined);
  const changedSinceStart = touchedSinceStart.filter(
    (path) => (atStart[path] ?? undefined) !== stored.get(path),
  );
  return {
    next,
    changed,
    cause: edited ? 'edit' : 'drift',
    state: nextState,
    changedSinceStart,
    touchedSinceStart,
    atStart,
  };
}

/** The state once the manifest's fields are claimed, and the paths in `changed` redefined. */
function stateAfter(input: DefinitionInput, changed: string[]): DefinitionState {
  const { current, state, desired, running } = input;
  if (changed.length === 0) {
    const revision = state?.revision ?? running?.revision ?? 0;
    return { claims: claim(desired, current), revision, replaced: state?.replaced ?? [] };
  }
  const revision = Math.max(state?.revision ?? 0, running?.revision ?? 0) + 1;
  const replaced = running ? unrun(state, running.revision) : [];
  if (running && current)
    replaced.push({ revision, values: valuesAtStart(input, current, changed, replaced) });
  return {
    claims: claim(desired),
    revision,
    replaced: replaced.filter(({ values }) => Object.keys(values).length > 0),
  };
}

function isIdentical(left: Element, right: Element): boolean {
  if (left === right) return true;
  const keys = Object.keys(left.attributes);
  return (
    left.name === right.name &&
    left.text === right.text &&
    keys.length === Object.keys(right.attributes).length &&
    keys.every((key) => left.attributes[key] === right.attributes[key]) &&
    left.children.length === right.children.length &&
    left.children.every((child, index) => isIdentical(child, right.children[index] as Element))
  );
}

function unrun(state: DefinitionState | undefined, runningRevision: number): DefinitionState['replaced'] {
  return (state?.replaced ?? []).filter(({ revision }) => revision > runningRevision);
}

/** What the stored definition said at these paths when the object was started. */
function valuesAtStart(
  { state, running }: DefinitionInput,
  current: Element,
  paths: string[],
  earlier: DefinitionState['replaced'],
): Record<string, string | null> {
  const stored = flatten(current);
  const live = flatten(running?.live);
  const undrifted = state
    ? flatten(merge({ current, claimed: state.claims, desired: state.claims }))
    : stored;
  const values: Record<string, string | null> = {};
  for (const path of paths) {
    // Without the live document it is not known which of the earlier revisions count, so each keeps its own.
    if (running?.live && earlier.some((entry) => path in entry.values)) continue;
    // An edit by hand counts only if the object shows that it was started with it.
    const value = (live.get(path) === stored.get(path) ? stored : undrifted).get(path);
    values[path] = value === undefined ? null : isSecretPath(path) ? SECRET : value;
  }
  return values;
}

/**
 * The paths that wait for a restart. A path must also differ in the live document, and must have been changed
 * by virtloop, so nothing that libvirt fills in at run time can ever call for a restart.
 */
export function awaitingRestart(plan: DefinitionPlan, live: FlatDocument, stored: FlatDocument): string[] {
  return plan.changedSinceStart.filter((path) => live.get(path) !== stored.get(path));
}

/** The state to record once libvirt has printed back what it was sent. */
export function afterReadBack(state: DefinitionState, desired: Element, readBack: Element): DefinitionState {
  return { ...state, claims: claim(desired, readBack) };
}

export function droppedElements(state: DefinitionState): Obstacle | undefined {
  const paths = droppedPaths(state.claims);
  if (paths.length === 0) return undefined;
  const names = paths.map((path) => `<${path}>`).join(', ');
  return {
    reason: 'Unsupported',
    message: `libvirt left ${names} out of the definition; take it out of the manifest`,
  };
}
