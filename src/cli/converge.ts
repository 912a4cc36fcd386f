import type { SourceState } from '../controller/source.js';
import type { ExitStatus } from './exit.js';
import {
  type HostFlags,
  hostOptions,
  type OutputFlags,
  type PruneFlags,
  pruneOptions,
  type TimeoutFlags,
} from './flags/index.js';
import { colorsFor } from './output/colors.js';
import { leftoverLines } from './output/plan.js';
import { Progress } from './output/progress.js';
import { counted, printJson, printLines } from './output/text.js';
import { exitStatusOf, type RunResult } from './result.js';
import { runOnce } from './run-once.js';
import { stopSignal } from './signals.js';

/** Runs the changes with progress, and prints how it ended. */
export async function converge(
  state: SourceState,
  flags: HostFlags & OutputFlags & PruneFlags & TimeoutFlags,
): Promise<ExitStatus> {
  const { output, timeout } = flags;
  const progress = new Progress(output === 'json' ? process.stderr : process.stdout);
  const result = await runOnce(state, {
    ...hostOptions(flags),
    prune: pruneOptions(flags),
    signal: stopSignal(timeout),
    onEvent: (event) => progress.show(event),
  }).finally(() => progress.end());
  if (output === 'json') printJson(result);
  else printLines([...leftoverLines(result, colorsFor(process.stdout)), summary(result)]);
  return exitStatusOf(result);
}

function summary({ changes, obstacles, restartRequired }: RunResult): string {
  const made = changes.length === 0 ? 'no changes' : counted(changes.length, 'change');
  if (obstacles.length > 0) return `Not converged, after ${made}.`;
  const waiting =
    restartRequired.length > 0
      ? ` A restart is waiting on ${counted(restartRequired.length, 'object')}.`
      : '';
  return `Converged, with ${made}.${waiting}`;
}
