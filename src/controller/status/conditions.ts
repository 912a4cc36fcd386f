import type { Condition, ConditionType, Status } from '../../api/status.js';
import { timestamp } from '../../api/units.js';
import type { FieldChange, Obstacle } from '../contract.js';
import { fieldNames, type Outcome, type State } from './outcome.js';

/** What each state makes of Ready, and which other condition is true in it. */
const CONDITIONS: Record<State, [ready: Condition['status'], other?: ConditionType]> = {
  converged: ['True'],
  changing: ['False', 'Reconciling'],
  suspended: ['False'],
  waiting: ['False', 'Reconciling'],
  blocked: ['False', 'Reconciling'],
  retrying: ['False', 'Reconciling'],
  unreachable: ['Unknown', 'Reconciling'],
  failed: ['False', 'Stalled'],
  stalled: ['False', 'Stalled'],
};

export interface StatusInput {
  outcome: Outcome;
  generation: number;
  restartRequired: readonly FieldChange[];
  details: Record<string, unknown> | undefined;
  previous: Status | undefined;
  now: number;
}

/** As kstatus has it, Ready is always there, and the other conditions only while they are true. */
export function statusOf({
  outcome,
  generation,
  restartRequired,
  details,
  previous,
  now,
}: StatusInput): Status {
  const condition = (type: ConditionType, status: Condition['status'], why: Obstacle): Condition => ({
    type,
    status,
    reason: why.reason,
    message: why.message,
    observedGeneration: generation,
    lastTransitionTime:
      previous?.conditions.find((old) => old.type === type && old.status === status)?.lastTransitionTime ??
      timestamp(now),
  });
  const [ready, other] = CONDITIONS[outcome.state];
  const conditions = [condition('Ready', ready, outcome)];
  if (other) conditions.push(condition(other, 'True', outcome));
  if (restartRequired.length > 0) {
    const message = `waiting for a restart: ${fieldNames(restartRequired)}`;
    conditions.push(condition('RestartRequired', 'True', { reason: 'NotLive', message }));
  }
  return { ...details, observedGeneration: generation, conditions };
}
