import { editorSchema } from '../../api/editor-schema.js';
import { Exit, type ExitStatus } from '../exit.js';
import { printJson } from '../output/text.js';

export async function run(): Promise<ExitStatus> {
  printJson(editorSchema());
  return Exit.converged;
}
