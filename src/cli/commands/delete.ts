import { converge } from '../converge.js';
import { Exit, type ExitStatus } from '../exit.js';
import type { HostsFlags } from '../flags/fleet.js';
import { type HostFlags, hostOptions, type OutputFlags, type TimeoutFlags } from '../flags/index.js';
import { hostsBeside } from '../fleet-hosts.js';
import { loadValid } from '../load.js';
import { printPlan } from '../output/plan.js';
import { exitStatusOf } from '../result.js';
import { runOnce } from '../run-once.js';

interface Flags extends HostFlags, HostsFlags, OutputFlags, TimeoutFlags {
  dryRun?: boolean;
}

export async function run(paths: string[], flags: Flags): Promise<ExitStatus> {
  const { output, dryRun } = flags;
  const loaded = await loadValid(paths, output);
  if (!loaded) return Exit.failed;
  const state = { ...loaded, manifests: await hostsBeside(loaded, flags.hosts), deleting: loaded.manifests };
  if (!dryRun) return converge(state, flags);
  const result = await runOnce(state, { ...hostOptions(flags), dryRun });
  printPlan(result, output);
  return exitStatusOf(result);
}
