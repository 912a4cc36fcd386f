import type { Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { ConnectError, OutcomeUnknownError } from '../../../driver/errors.js';

/**
 * An edit that fails halfway is on record already, so the next run would take what is left of it for drift.
 * The failure is therefore noted in the record, through `note`, until the steps have all run.
 */
export function notingFailure(
  steps: readonly Step[],
  isUnfinished: boolean,
  note: (driver: Driver, unfinished: true | undefined) => Promise<void>,
): Step[] {
  if (!isUnfinished && !steps.some(({ cause }) => cause === 'edit')) return [...steps];
  return steps.map((step, index) => ({
    ...step,
    cause: isUnfinished ? 'edit' : step.cause,
    async run(context) {
      try {
        await step.run(context);
      } catch (error) {
        const isCutOff =
          context.signal.aborted || error instanceof ConnectError || error instanceof OutcomeUnknownError;
        // Only a label depends on the note, and the step's own error is the one to report.
        if (!isCutOff) await note(context.driver, true).catch(() => undefined);
        throw error;
      }
      if (isUnfinished && index === steps.length - 1) await note(context.driver, undefined);
    },
  }));
}
