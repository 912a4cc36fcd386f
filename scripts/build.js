// Bundles the command: one file loads several times faster than the modules it is made of.
import { execFileSync } from 'node:child_process';
import { chmod, copyFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { embeddedPage } from './embed-page.js';
import { onFirstCall } from './on-first-call.js';
import { precompiledValidators } from './precompile.js';
import { slimKubernetes } from './slim-kubernetes.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const outdir = process.argv[2] ?? join(root, 'dist');

const common = {
  absWorkingDir: root,
  outdir,
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  plugins: [onFirstCall, embeddedPage, precompiledValidators, slimKubernetes],
  logLevel: 'warning',
};

/** The launcher gives the bundle for `validate` no other command to run. */
const withoutOtherCommands = {
  name: 'without-other-commands',
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\/commands\// }, ({ path }) =>
      path.endsWith('/validate.js') ? undefined : { external: true },
    );
  },
};

await rm(outdir, { recursive: true, force: true });
await build({
  ...common,
  entryPoints: { virtloop: 'src/cli/main.ts', index: 'src/index.ts' },
  splitting: true,
  format: 'esm',
  // Bundled CommonJS dependencies call require() for Node's own modules.
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
});
// The bundle for `validate` is one CommonJS script, since Node 20 can keep the bytecode of nothing else.
await build({
  ...common,
  entryPoints: { validate: 'src/cli/main.ts' },
  outExtension: { '.js': '.cjs' },
  format: 'cjs',
  // A script that node:vm runs has no import().
  supported: { 'dynamic-import': false },
  minifyWhitespace: true,
  lineLimit: 200,
  plugins: [withoutOtherCommands, ...common.plugins],
});
await copyFile(join(root, 'src/cli/launcher.cjs'), join(outdir, 'virtloop.cjs'));
await copyFile(join(root, 'src/cli/code-cache.cjs'), join(outdir, 'code-cache.cjs'));
await chmod(join(outdir, 'virtloop.cjs'), 0o755);

// One run of `validate` leaves the bytecode of the functions that it needs. See src/cli/code-cache.cjs.
const SAMPLE = 'apiVersion: virtloop.dev/v1\nkind: Domain\nmetadata: {name: a}\nspec: {memory: {size: 1Gi}}';
const record = "require('./code-cache.cjs').record(path.resolve('validate.cjs'))";
execFileSync(process.execPath, ['--eval', record, 'validate', '-'], { cwd: outdir, input: SAMPLE });
