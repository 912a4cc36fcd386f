import { _, Ajv, type CodeOptions, type KeywordCxt } from 'ajv';
import { formatProblem, isFormat } from './formats.js';

/** Replaces ajv's own `format`, which cannot see a size's `atLeast` and gives no reasons. */
function generateFormatCheck(context: KeywordCxt): void {
  const { gen, data, schema, parentSchema } = context;
  if (!isFormat(schema)) throw new Error(`a schema names the unknown format "${schema}"`);
  const check = gen.scopeValue('func', { ref: formatProblem, code: _`formatProblem` });
  context.fail(_`${check}(${data}, ${schema}, ${parentSchema.atLeast ?? '0'}) !== undefined`);
}

export function createCompiler(code: CodeOptions = {}): Ajv {
  const ajv = new Ajv({
    allErrors: true,
    messages: false,
    strict: false,
    strictNumbers: true,
    meta: false,
    validateSchema: false,
    code,
  });
  return ajv.removeKeyword('format').addKeyword({ keyword: 'format', code: generateFormatCheck });
}
