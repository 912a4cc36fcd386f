import { describeProblem, type SourceState } from '../../controller/source.js';
import type { OutputFlags } from '../flags/index.js';
import { colorsFor } from './colors.js';
import { counted, printable, printJson, printLines } from './text.js';

/** Prints what is wrong with the source and what was skipped. Gives whether it is valid. */
export function reportProblems(
  { problems, notes, hazards = [] }: SourceState,
  output: OutputFlags['output'],
): boolean {
  const { red, dim } = colorsFor(process.stderr);
  const lines = [
    ...notes.map((note) => dim(`note: ${printable(describeProblem(note))}`)),
    ...hazards.map((hazard) => `warning: ${printable(describeProblem(hazard))}`),
    ...problems.map((problem) => printable(describeProblem(problem))),
  ];
  if (problems.length > 0) lines.push(red(`${counted(problems.length, 'error')}.`));
  printLines(lines, process.stderr);
  if (problems.length > 0 && output === 'json') printJson({ valid: false, problems, notes });
  return problems.length === 0;
}
