// Builds all that the package ships. npm runs this when it packs the project, or installs it from Git.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const run = (command, ...args) => execFileSync(command, args, { stdio: ['ignore', 2, 2] });

// A global install from Git hands its --global on, so the build's own tools are missing here.
if (process.env.npm_config_global === 'true' && !existsSync('node_modules/esbuild')) {
  run('npm', 'ci', '--global=false', '--prefix=.', '--include=dev', '--ignore-scripts', '--no-audit');
}
run(process.execPath, 'scripts/build.js');
run('node_modules/.bin/tsc', '--emitDeclarationOnly', '--outDir', 'dist/types');
