// The status page travels inside the bundle, so that the command needs no file beside it.
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

async function pageModule() {
  const { outputFiles } = await build({
    absWorkingDir: fileURLToPath(new URL('../src/server/page', import.meta.url)),
    entryPoints: ['index.html', 'icon.svg', 'style.css', 'main.ts'],
    loader: { '.html': 'copy', '.svg': 'copy' },
    outdir: 'unwritten',
    write: false,
    bundle: true,
    format: 'esm',
    target: 'es2022',
  });
  const files = Object.fromEntries(outputFiles.map(({ path, text }) => [basename(path), text]));
  return { contents: JSON.stringify(files), loader: 'json' };
}

/** An esbuild plugin that provides the module `virtloop:page`. */
export const embeddedPage = {
  name: 'embedded-page',
  setup(bundler) {
    bundler.onResolve({ filter: /^virtloop:page$/ }, ({ path }) => ({ path, namespace: 'page' }));
    bundler.onLoad({ filter: /./, namespace: 'page' }, pageModule);
  },
};
