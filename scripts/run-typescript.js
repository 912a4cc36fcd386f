// Runs the TypeScript program that the first argument names, on a fresh build of the command.
import { execFileSync } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const [program] = process.argv.splice(2, 1);
execFileSync(process.execPath, [join(root, 'scripts/build.js')], { stdio: 'inherit' });

/** The lab's modules find their scripts beside their own sources. */
const keepModuleUrls = {
  name: 'keep-module-urls',
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => ({
      contents: (await readFile(path, 'utf8')).replaceAll(
        'import.meta.url',
        JSON.stringify(pathToFileURL(path)),
      ),
      loader: 'ts',
    }));
  },
};

// Node 20 cannot load TypeScript itself.
const outfile = join(root, 'dist/program.js');
await build({
  entryPoints: [join(root, program)],
  outfile,
  bundle: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  plugins: [keepModuleUrls],
});
// Node reads these certificates as it starts, which would slow `node -e 0` and flatter the ratios.
delete process.env.NODE_EXTRA_CA_CERTS;
await import(pathToFileURL(outfile).href);
