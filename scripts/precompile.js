// Ajv turns a schema into code. Loading it and doing that takes about three times as long as all the rest
// of `virtloop validate` for one file, so the build does it instead. docs/performance.md has the figures.

import { mkdir, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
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

/**
 * Each validator is a file of its own, so that Node reads only those which a run needs. Most of a validator
 * is there to describe errors, so a much smaller one, which only says yes or no, is asked first.
 */
async function validatorsModule(directory, outdir) {
  const { createCompiler, documentSchemas } = await importSchemas(directory);
  const emit = async (name, schema) => {
    const compiler = createCompiler({ source: true });
    const body = await toCommonJs(directory, standalone(compiler, compiler.compile(schema)), {
      minify: true,
    });
    const source = `module.exports = (function (module, formatProblem) {${body};return module.exports});`;
    await writeFile(join(outdir, 'validators', `${name}.cjs`), source);
  };
  await mkdir(join(outdir, 'validators'), { recursive: true });
  for (const [kind, schema] of documentSchemas) {
    await emit(kind, withoutProse(schema));
    // Ajv makes no errors below a `not`.
    await emit(`${kind}-quick`, { not: { not: withoutProse(schema) } });
  }
  return `
    import { formatProblem } from './formats.js';
    const made = {};
    const fileOf = (name) => './validators/' + name + '.cjs';
    const load = (name) => (made[name] ??= require(fileOf(name))({}, formatProblem));
    export const validatorOf = (kind) => function validate(document) {
      const isValid = load(kind + '-quick')(document) || load(kind)(document);
      validate.errors = isValid ? null : load(kind).errors;
      return isValid;
    };`;
}

/** Ajv copies the schema into its code. */
function withoutProse(schema) {
  const isProse = (key, value) => key === 'description' && typeof value === 'string';
  return JSON.parse(JSON.stringify(schema, (key, value) => (isProse(key, value) ? undefined : value)));
}

/** Every bundle of a build uses the same files. */
let written;

/** An esbuild plugin that replaces src/api/validation/validators.ts. */
export const precompiledValidators = {
  name: 'precompiled-validators',
  setup(bundler) {
    bundler.onLoad({ filter: /api[\\/]validation[\\/]validators\.ts$/ }, async ({ path }) => {
      written ??= validatorsModule(dirname(path), bundler.initialOptions.outdir);
      return { contents: await written, resolveDir: dirname(path) };
    });
  },
};
