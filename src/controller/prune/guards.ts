import type { PruneOptions } from '../engine.js';
import type { SourceState } from '../source.js';

/** Below a half, so that a commit which renames everything stays held once the new objects exist. */
export const DEFAULT_MAX_FRACTION = 0.4;
/** Under the default fraction, deleting this many objects is never held, however few the owner has. */
const ALWAYS_ALLOWED = 2;

export interface PruneCount {
  owned: number;
  /** Those without a manifest. */
  orphans: number;
  /** The orphans that would be deleted, and not just given up. */
  deleted: number;
}

/** Why nothing may be pruned by this reading of the source, whatever the host has. */
export function sourceObstacle({ problems }: SourceState): string | undefined {
  if (problems.length === 0) return undefined;
  return 'prune is held while a file is missing, unreadable or invalid. Mend it to go on';
}

/** Why these objects may not be pruned. */
export function countObstacle(
  state: SourceState,
  count: PruneCount,
  options: PruneOptions,
): string | undefined {
  const { owned, orphans, deleted } = count;
  if (orphans === 0) return undefined;
  const [link] = state.brokenLinks ?? [];
  if (link !== undefined)
    return `prune is held: the link ${link} is broken, and may have led to manifests. Mend or remove it to go on`;
  const fraction = options.maxShare ?? DEFAULT_MAX_FRACTION;
  const allowed = options.maxShare === undefined ? ALWAYS_ALLOWED : 0;
  // Retained objects count, or the loss of every guest would hide behind the volumes that are kept.
  const tooMany = deleted > allowed && orphans / owned > fraction;
  const flag = `--max-prune ${Math.ceil((100 * orphans) / owned)}`;
  if (state.manifests.length === 0 && !options.allowEmpty) {
    return `prune is held: there are no manifests, so all of the owner's objects (${owned}) would go. If that is meant, add --allow-empty${tooMany ? ` ${flag}` : ''}`;
  }
  if (!tooMany) return undefined;
  return `prune is held: it would remove ${orphans} of the owner's ${owned} objects, which is more than ${Math.round(fraction * 100)}%. If that is meant, add ${flag}`;
}
