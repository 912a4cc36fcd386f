import type { SourceState } from '../controller/source.js';
import { kinds } from '../resources/index.js';
import { loadPaths } from '../sources/directory/index.js';
import type { OutputFlags } from './flags/index.js';
import { reportProblems } from './output/problems.js';

/** Undefined, once the problems have been printed, unless every manifest is valid. `strict` takes a hazard for one. */
export async function loadValid(
  paths: string[],
  output: OutputFlags['output'],
  { strict = false } = {},
): Promise<SourceState | undefined> {
  const loaded = await loadPaths(paths, { kinds });
  const { problems, hazards = [] } = loaded;
  const state = strict ? { ...loaded, problems: [...problems, ...hazards], hazards: [] } : loaded;
  return reportProblems(state, output) ? state : undefined;
}
