// The build replaces this module with validators compiled ahead of time, so the command never loads ajv.
import type { ValidateFunction } from 'ajv';
import { createCompiler } from './compiler.js';
import { documentSchemas } from './documents.js';

const compiler = createCompiler();

/** `kind` is one of `documentSchemas`. Ajv compiles each schema once. */
export function validatorOf(kind: string): ValidateFunction {
  return compiler.compile(documentSchemas.get(kind) as object);
}
