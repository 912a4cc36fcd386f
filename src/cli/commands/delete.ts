import { converge } from '../converge.js';
import { Exit, type ExitStatus } from '../exit.js';
import type { HostFlags, OutputFlags, TimeoutFlags } from '../flags.js';
import { loadValid } from '../load.js';
import { exitStatusOf } from '../outcome.js';
import { printPlan } from '../output/plan.js';
import { runOnce } from '../run-once.js';

interface Flags extends HostFlags, OutputFlags, TimeoutFlags {
  dryRun?: boolean;
}

export async function run(paths: string[], flags: Flags): Promise<ExitStatus> {
  const { connect, owner, output, dryRun } = flags;
  const loaded = await loadValid(paths, output);
  if (!loaded) return Exit.failed;
  const state = { ...loaded, manifests: [], deleting: loaded.manifests };
  if (!dryRun) return converge(state, flags);
  const outcome = await runOnce(state, { connect, owner, dryRun });
  printPlan(outcome, output);
  return exitStatusOf(outcome);
}
