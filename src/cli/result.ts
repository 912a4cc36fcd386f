import type { Manifest } from '../api/manifest.js';
import { withoutSecrets } from '../api/redact.js';
import { type Status, trueCondition } from '../api/status.js';
import type { FieldChange } from '../controller/contract.js';
import type { HostChange, ObjectReport } from '../controller/engine.js';
import { Exit, type ExitStatus } from './exit.js';

export interface ObjectChange extends HostChange {
  /** Such as `Domain/web`. */
  object: string;
}

export interface RunObstacle {
  /** Missing where it is in the way of the whole run. */
  object?: string;
  /** Someone must act. Otherwise time may mend it. */
  stalled: boolean;
  reason: string;
  message: string;
}

/** What a plan or an apply came to. It has no secret in it. The package exports it as `Outcome`. */
export interface RunResult {
  /** In order: those that would run, for a plan, and those that ran, for an apply. */
  changes: ObjectChange[];
  /** The drift of suspended objects. */
  held: ObjectChange[];
  restartRequired: Array<{ object: string; fields: FieldChange[] }>;
  obstacles: RunObstacle[];
  items: Array<Manifest & { status: Status }>;
}

/** `done` has the changes that ran, and is undefined for a dry run. */
export function resultOf(reports: ObjectReport[], runObstacles: string[], done?: ObjectChange[]): RunResult {
  const pending = (isHeld: boolean): ObjectChange[] =>
    reports
      .filter(({ held }) => held === isHeld)
      .flatMap(({ key, changes }) => changes.map((change) => ({ object: key, ...change })));
  return {
    changes: done ?? pending(false),
    held: pending(true),
    restartRequired: reports
      .filter(({ restartRequired }) => restartRequired.length > 0)
      .map(({ key, restartRequired }) => ({ object: key, fields: restartRequired })),
    obstacles: [
      ...reports.flatMap((report) => obstacleOf(report, done === undefined) ?? []),
      ...runObstacles.map((message) => ({ stalled: true, reason: 'Held', message })),
    ],
    items: reports.map(({ manifest, status }) => ({ ...withoutSecrets(manifest), status })),
  };
}

function obstacleOf({ key, status, changes }: ObjectReport, dryRun: boolean): RunObstacle | undefined {
  const stalled = trueCondition(status, 'Stalled');
  const expected = dryRun && changes.length > 0;
  const condition = stalled ?? (expected ? undefined : trueCondition(status, 'Reconciling'));
  return (
    condition && { object: key, stalled: !!stalled, reason: condition.reason, message: condition.message }
  );
}

export function exitStatusOf({ obstacles, restartRequired }: RunResult): ExitStatus {
  if (obstacles.length > 0) return Exit.failed;
  return restartRequired.length > 0 ? Exit.restartWaiting : Exit.converged;
}
