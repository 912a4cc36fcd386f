import { Exit, type ExitStatus } from '../exit.js';
import type { OutputFlags } from '../flags/index.js';
import { loadValid } from '../load.js';
import { counted, printJson, printLines } from '../output/text.js';

export async function run(paths: string[], { output }: OutputFlags): Promise<ExitStatus> {
  const state = await loadValid(paths, output, { strict: true });
  if (!state) return Exit.failed;
  const { manifests, problems, notes } = state;
  if (output === 'json') printJson({ valid: true, objects: manifests.length, problems, notes });
  else printLines([`${counted(manifests.length, 'valid manifest')}.`]);
  return Exit.converged;
}
