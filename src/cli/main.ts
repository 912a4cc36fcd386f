// cli/ is the `virtloop` command: the layer that joins a source to an engine, and prints what comes of it.
// launcher.cjs starts this file. program.ts declares the commands, with their options from flags/. Each file of
// commands/ runs one of them and gives its exit status, and output/ formats what they print.
import { spareTheCompiler } from './compiler.js';
import { Exit } from './exit.js';
import { printable } from './output/text.js';
import { buildProgram } from './program.js';

// A reader that has seen enough, such as `head`, must not cut a run short.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

function fail(error: unknown): void {
  const isBug = error instanceof TypeError || error instanceof ReferenceError;
  const message = error instanceof Error ? error.message : String(error);
  process.stderr.write(isBug ? `${error.stack}\n` : `virtloop: ${printable(message)}\n`);
  process.exitCode = Exit.failed;
}

spareTheCompiler();
buildProgram().parseAsync().catch(fail);
