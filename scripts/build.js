// Bundles the command: one file loads several times faster than the modules it is made of.
import { chmod, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { embeddedPage } from './embed-page.js';
import { precompiledValidators } from './precompile.js';
import { slimKubernetes } from './slim-kubernetes.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const outdir = process.argv[2] ?? join(root, 'dist');

await rm(outdir, { recursive: true, force: true });
await build({
  absWorkingDir: root,
  entryPoints: { virtloop: 'src/cli/main.ts', index: 'src/index.ts' },
  outdir,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  // Bundled CommonJS dependencies call require() for Node's own modules.
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
  plugins: [embeddedPage, precompiledValidators, slimKubernetes],
  logLevel: 'warning',
});
await chmod(join(outdir, 'virtloop.js'), 0o755);
