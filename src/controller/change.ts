/** How a change, and what stands in its way, are described. */

/**
 * `restart`: a running object gets it only when it is started again. `first-boot`: it is stored, but a guest
 * that has booted before does not act on it. `destructive`: something is lost.
 */
export type Effect = 'live' | 'restart' | 'first-boot' | 'destructive';

/** One line of a plan. `from` is missing where something is added, and `to` where it is removed. */
export interface FieldChange {
  field: string;
  from?: string;
  to?: string;
  effect: Effect;
  /** What the change costs, where its values do not show that. */
  warning?: string;
}

/** The one description of a change, for plans, logs, events and tests. It holds no secret. */
export interface Change {
  /** A lower-case verb: `create`, `update`, `start`, `delete`… */
  action: string;
  effect: Effect;
  /** `edit`: the manifest asks for something new. `drift`: the host moved away from it. */
  cause: 'edit' | 'drift';
  fields: FieldChange[];
}

export interface Obstacle {
  /** In CamelCase, for a condition. */
  reason: string;
  /** What is wrong, and how to go on. */
  message: string;
}
