import { converge } from '../converge.js';
import { Exit, type ExitStatus } from '../exit.js';
import type { HostFlags, OutputFlags, PruneFlags, TimeoutFlags } from '../flags/index.js';
import { loadValid } from '../load.js';

export async function run(
  paths: string[],
  flags: HostFlags & OutputFlags & PruneFlags & TimeoutFlags,
): Promise<ExitStatus> {
  const state = await loadValid(paths, flags.output);
  return state ? converge(state, flags) : Exit.failed;
}
