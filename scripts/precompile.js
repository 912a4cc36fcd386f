// Compiling a schema takes longer than the rest of `virtloop validate`, so the build does it.
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import standalone from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';

async function importSources(resolveDir, contents) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir },
    bundle: true,
    write: false,
    format: 'cjs',
    platform: 'node',
    packages: 'external',
  });
  const module = { exports: {} };

  new Function('module', 'require', outputFiles[0].text)(module, createRequire(import.meta.url));
  return module.exports;
}

async function validatorsModule(directory) {
  const { createCompiler, documentSchemas } = await importSources(
    directory,
    "export * from './compiler.js'; export * from './documents.js';",
  );
  // Each kind is in a function of its own, so Node compiles only the kinds that a run meets.
  const makers = [...documentSchemas].map(([kind, schema]) => {
    const compiler = createCompiler({ source: true, lines: true });
    const code = standalone(compiler, compiler.compile(withoutProse(schema)));
    return `${kind}(module) {\n${code.replace('"use strict";', '')}\nreturn module.exports;\n}`;
  });
  return `
    import { formatProblem } from './formats.js';
    const makers = { ${makers.join(',\n')} };
    const made = {};
    export const validatorOf = (kind) => (made[kind] ??= makers[kind]({}));`;
}

/** Ajv copies the schema into its code. */
function withoutProse(schema) {
  const isProse = (key, value) => key === 'description' && typeof value === 'string';
  return JSON.parse(JSON.stringify(schema, (key, value) => (isProse(key, value) ? undefined : value)));
}

/** An esbuild plugin that replaces src/api/validation/validators.ts. */
export const precompiledValidators = {
  name: 'precompiled-validators',
  setup(bundler) {
    bundler.onLoad({ filter: /api[\\/]validation[\\/]validators\.ts$/ }, async ({ path }) => ({
      contents: await validatorsModule(dirname(path)),
      resolveDir: dirname(path),
    }));
  },
};
