import { ConnectError, ErrorCode, hasCode, LibvirtError, OutcomeUnknownError } from '../../driver/errors.js';
import {
  type Change,
  DEPENDENCY_MISSING,
  type FieldChange,
  type Obstacle,
  type Plan,
  Stalled,
  type Step,
  Waiting,
} from '../contract.js';

export const DEPENDENCY_NOT_READY = 'DependencyNotReady';
export const SOURCE_NOT_STILL = 'SourceNotStill';
export const MANIFEST_UNREADABLE = 'ManifestUnreadable';
export const UNREACHABLE = 'HostUnreachable';
export const LOCKED = 'Locked';

export type State =
  | 'converged'
  /** Steps are running, or in a dry run they would. */
  | 'changing'
  /** Steps are due, and `suspend` forbids them. */
  | 'suspended'
  /** Time alone may mend it. */
  | 'waiting'
  /** It can go on only once another object does. */
  | 'blocked'
  | 'unreachable'
  /** It failed in a way that a second try usually mends. */
  | 'retrying'
  | 'failed'
  | 'stalled';

/** How a pass ended, or how far it has come. */
export interface Outcome extends Obstacle {
  state: State;
  /** Planned and not run. */
  changes?: Change[];
  /** The latest plan, where the pass got as far as one. */
  plan?: Plan | undefined;
  /** What dependents may use now. */
  provides?: unknown;
}

export const NOT_SEEN: Outcome = { state: 'waiting', reason: 'Pending', message: 'not looked at yet' };

export const UNREADABLE: Outcome = {
  state: 'stalled',
  reason: MANIFEST_UNREADABLE,
  message: 'its manifest is invalid or cannot be read, so it is left as it is',
};

/** The host moved between the observation and the call. */
const RACES = [
  ErrorCode.operationInvalid,
  ErrorCode.operationTimeout,
  ErrorCode.noDomain,
  ErrorCode.noNetwork,
  ErrorCode.noPool,
  ErrorCode.noVolume,
  ErrorCode.noSecret,
];
const QUICK_RETRIES = 2;

/** A failure with a reason of its own, which is tried again with backoff. */
export class Failure extends Error implements Obstacle {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function isConnectionError(error: unknown): boolean {
  return error instanceof ConnectError || error instanceof OutcomeUnknownError;
}

export function stalled(reason: string, message: string): Outcome {
  return { state: 'stalled', reason, message };
}

export function unreachable(message: string): Outcome {
  return { state: 'unreachable', reason: UNREACHABLE, message };
}

function waitingOutcome({ reason, message }: Obstacle): Outcome {
  const blocked = reason === DEPENDENCY_MISSING || reason === DEPENDENCY_NOT_READY;
  return { state: blocked ? 'blocked' : 'waiting', reason, message };
}

/**
 * The one place where errors become states. `failures` counts those just before this one. `otherwise` is the
 * reason for every error that brings none of its own.
 */
export function outcomeOfError(error: unknown, failures: number, otherwise?: string): Outcome {
  const message = messageOf(error);
  if (error instanceof Waiting) return waitingOutcome(error);
  if (error instanceof Stalled) return { state: 'stalled', reason: error.reason, message };
  if (error instanceof Failure) return { state: 'failed', reason: error.reason, message };
  if (otherwise) return { state: 'failed', reason: otherwise, message };
  if (isConnectionError(error)) return { state: 'unreachable', reason: UNREACHABLE, message };
  if (hasCode(error, ...RACES) && failures < QUICK_RETRIES) {
    return { state: 'retrying', reason: 'Retrying', message };
  }
  return { state: 'failed', reason: error instanceof LibvirtError ? 'LibvirtError' : 'Failed', message };
}

/** For a plan of which no step will run in this pass. */
export function outcomeOfPlan(plan: Plan): Outcome {
  const known = { plan, provides: plan.provides, changes: plan.steps.map(changeOf) };
  if (plan.stalled) {
    return { ...known, state: 'stalled', reason: plan.stalled.reason, message: plan.stalled.message };
  }
  if (plan.waiting) return { ...known, ...waitingOutcome(plan.waiting) };
  if (plan.steps.length === 0) {
    return { ...known, state: 'converged', reason: 'Converged', message: 'the host matches the manifest' };
  }
  return {
    ...known,
    state: 'changing',
    reason: 'ChangesPending',
    message: `to do: ${summarize(plan.steps)}`,
  };
}

export function changeOf({ action, effect, cause, fields }: Step): Change {
  return { action, effect, cause, fields };
}

export function fieldNames(fields: readonly FieldChange[]): string {
  return [...new Set(fields.map(({ field }) => field))].join(', ');
}

/** Such as `update (cpu.count), start`. */
export function summarize(changes: readonly Change[]): string {
  return changes
    .map(({ action, fields }) =>
      action === 'create' || fields.length === 0 ? action : `${action} (${fieldNames(fields)})`,
    )
    .join(', ');
}

export function creates(plan: Plan): boolean {
  return plan.steps.some((step) => step.action === 'create');
}

export function isFailure({ state }: Outcome): boolean {
  return state === 'failed' || state === 'retrying' || state === 'unreachable';
}

/** It gets no further until someone acts. */
export function isStuck(outcome: Outcome | undefined): boolean {
  return outcome?.state === 'stalled' || outcome?.state === 'failed' || outcome?.state === 'suspended';
}
