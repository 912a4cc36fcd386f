import type { SourceState } from '../controller/source.js';
import { kinds } from '../resources/index.js';
import { loadPaths } from '../sources/directory/index.js';
import type { OutputFlags } from './flags.js';
import { reportProblems } from './output/problems.js';

/** Undefined, once the problems have been printed, unless every manifest is valid. */
export async function loadValid(
  paths: string[],
  output: OutputFlags['output'],
): Promise<SourceState | undefined> {
  const state = await loadPaths(paths, { kinds });
  return reportProblems(state, output) ? state : undefined;
}
