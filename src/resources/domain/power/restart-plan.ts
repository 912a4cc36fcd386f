import type { FieldChange, PlanContext, Step } from '../../../controller/contract.js';
import type { ObservedDomain } from '../observed.js';
import { scratchOf } from '../scratch.js';
import { type PowerPlan, planShutdown, powerStateOf } from './index.js';
import { startGuest } from './restart.js';

/** The restart that the manifest allows, if one would help. `isBehind`: the definition has changed since the start. */
export function planRestart(
  observed: ObservedDomain,
  fields: FieldChange[],
  isBehind: boolean,
  context: PlanContext,
): PowerPlan {
  const { onRestartRequired, state = 'Running', shutdown } = observed.rendering.spec;
  // A guest that already runs the latest definition would come back no different, but for vCPUs added by hand.
  const helps = fields.some(({ field }) => isBehind || field === 'cpu.count');
  if (
    onRestartRequired !== 'Restart' ||
    state !== 'Running' ||
    !helps ||
    powerStateOf(observed) === 'Crashed'
  ) {
    return { steps: [] };
  }
  const preparations = [...observed.contributions.values()].flatMap(
    ({ beforeRestart }) => beforeRestart ?? [],
  );
  const impossible = preparations.find(({ stalled }) => stalled);
  if (impossible) return impossible;
  const stepOf = (shutDown: Step['run']): Step => ({
    action: 'restart',
    effect: 'restart',
    cause: 'edit',
    fields,
    slow: true,
    removes: true,
    async run(stepContext) {
      await shutDown(stepContext);
      await startGuest(stepContext.driver, observed.ref);
    },
  });
  // A saved guest has been restored by the time that this step runs.
  const restart = planShutdown(
    { ...observed, saved: undefined },
    shutdown,
    scratchOf(context),
    context.now,
    stepOf,
  );
  return { ...restart, steps: [...preparations.flatMap(({ steps }) => steps), ...restart.steps] };
}
