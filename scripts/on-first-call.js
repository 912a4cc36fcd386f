// import() cannot put off a module that synchronous code needs only now and then. This plugin can:
// it gives the importer a proxy for each of the module's functions, and the first call loads the module.
// That spares `validate` about a twentieth of its work for one file. docs/performance.md has the figures.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';

const require = createRequire(import.meta.url);

/** Modules that `validate` seldom needs, with the importers that use nothing of them but calls and `new`. */
const SELDOM_NEEDED = {
  yaml: /sources[\\/]directory[\\/](syntax|values)\.ts$/,
  'node:child_process': /commander/,
  'node:crypto': /src[\\/]resources[\\/]/,
  'node:zlib': /src[\\/]resources[\\/]/,
};

/** The source of the proxy. It exports only functions, and `instanceof` does not work with its classes. */
function standIn(name, file) {
  const functions = Object.entries(require(name)).filter(([, value]) => typeof value === 'function');
  const exported = functions.map(
    ([key]) =>
      `export function ${key}(...args) { return new.target ? new (load().${key})(...args) : load().${key}(...args); }`,
  );
  return `let loaded; const load = () => (loaded ??= require('${file}'));\n${exported.join('\n')}`;
}

export const onFirstCall = {
  name: 'on-first-call',
  setup(bundler) {
    const namespace = 'on-first-call';
    bundler.onResolve({ filter: /^(yaml$|node:)/ }, ({ path, importer, namespace: from }) =>
      from === 'file' && SELDOM_NEEDED[path]?.test(importer) ? { path, namespace } : undefined,
    );
    bundler.onResolve({ filter: /./, namespace }, ({ path }) => ({ path, external: true }));
    bundler.onLoad({ filter: /./, namespace }, async ({ path }) => {
      if (path.startsWith('node:')) return { contents: standIn(path, path) };
      const outfile = join(bundler.initialOptions.outdir, `${path}.cjs`);
      await build({ entryPoints: [require.resolve(path)], outfile, bundle: true, platform: 'node' });
      return { contents: standIn(path, `./${path}.cjs`) };
    });
  },
};
