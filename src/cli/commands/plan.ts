import { Exit, type ExitStatus } from '../exit.js';
import {
  type HostFlags,
  hostOptions,
  type OutputFlags,
  type PruneFlags,
  pruneOptions,
} from '../flags/index.js';
import { loadValid } from '../load.js';
import { printPlan } from '../output/plan.js';
import { runOnce } from '../run-once.js';

interface Flags extends HostFlags, OutputFlags, PruneFlags {
  exitCode?: boolean;
}

export async function run(paths: string[], flags: Flags): Promise<ExitStatus> {
  const { output, exitCode } = flags;
  const state = await loadValid(paths, output);
  if (!state) return Exit.failed;
  const result = await runOnce(state, {
    ...hostOptions(flags),
    prune: pruneOptions(flags),
    dryRun: true,
  });
  printPlan(result, output);
  if (result.obstacles.some(({ stalled }) => stalled)) return Exit.failed;
  const differs = result.changes.length + result.obstacles.length > 0;
  return exitCode && differs ? Exit.changesFound : Exit.converged;
}
