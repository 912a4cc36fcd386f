// Compiling a schema takes longer than the rest of `virtloop validate`, so the build does it.
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import standalone from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';

async function toCommonJs(resolveDir, contents, options) {
  const stdin = { contents, resolveDir };
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    write: false,
    format: 'cjs',
    platform: 'node',
    ...options,
  });
  return outputFiles[0].text;
}

async function importSchemas(directory) {
  const entry = "export * from './compiler.js'; export * from './documents.js';";
  const code = await toCommonJs(directory, entry, { packages: 'external' });
  const module = { exports: {} };
  new Function('module', 'require', code)(module, createRequire(import.meta.url));
  return module.exports;
}

async function validatorsModule(directory) {
  const { createCompiler, documentSchemas } = await importSchemas(directory);
  const sources = {};
  for (const [kind, schema] of documentSchemas) {
    const compiler = createCompiler({ source: true });
    const code = standalone(compiler, compiler.compile(withoutProse(schema)));
    sources[kind] = await toCommonJs(directory, code, { minify: true });
  }
  // The code is kept as text, so that Node parses only that of the kinds which a run meets.
  return `
    import { formatProblem } from './formats.js';
    const sources = ${JSON.stringify(sources)};
    const made = {};
    const make = (kind) => new Function('module', 'formatProblem', sources[kind] + ';return module.exports');
    export const validatorOf = (kind) => (made[kind] ??= make(kind)({}, formatProblem));`;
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
