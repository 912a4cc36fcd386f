import type { ErrorObject } from 'ajv';
import type { FieldPath, FieldProblem } from '../manifest.js';
import { formatProblem } from './formats.js';
import { nearest, quote } from './suggest.js';

/** The keywords that messages draw on. */
export interface Schema {
  type?: string | string[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  items?: Schema;
  format?: string;
  atLeast?: string;
  secret?: boolean;
}

/** The place in a document that an error is about. */
export interface Place {
  path: FieldPath;
  value: unknown;
  parent: unknown;
  schema: Schema;
  secret: boolean;
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  integer: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping',
};

function childSchema(schema: Schema, step: string | number): Schema {
  if (typeof step === 'number') return schema.items ?? {};
  const other = schema.additionalProperties;
  return schema.properties?.[step] ?? (typeof other === 'object' ? other : {});
}

export function placeOf({ instancePath }: ErrorObject, document: unknown, schema: Schema): Place {
  let place: Place = { path: [], value: document, parent: undefined, schema, secret: false };
  for (const escaped of instancePath.split('/').slice(1)) {
    const step = Array.isArray(place.value)
      ? Number(escaped)
      : escaped.replaceAll('~1', '/').replaceAll('~0', '~');
    const child = childSchema(place.schema, step);
    place = {
      path: [...place.path, step],
      value: (place.value as Record<string, unknown>)[step],
      parent: place.value,
      schema: child,
      secret: place.secret || child.secret === true,
    };
  }
  return place;
}

/** Where else a name is valid, one level down: the usual result of wrong indentation. */
function nestedHome(name: string, properties: Record<string, Schema>): string | undefined {
  const homes = Object.entries(properties)
    .filter(([, child]) => Object.hasOwn((child.items ?? child).properties ?? {}, name))
    .map(([home]) => home);
  return homes.length > 0 ? homes.join(' or ') : undefined;
}

function unknownField(name: string, { schema }: Place): string {
  const properties = schema.properties ?? {};
  const valid = Object.keys(properties);
  const meant = nearest(name, valid);
  const home = nestedHome(name, properties);
  if (meant !== undefined)
    return `unknown field; did you mean "${meant}"?${home ? ` Or indent it under ${home}` : ''}`;
  if (home !== undefined) return `unknown field; it belongs under ${home}`;
  return `unknown field; the fields here are ${valid.join(', ')}`;
}

/** Between braces, the rest of a bare password with a comma in it looks like a field with no value. */
function splitSecret(name: string, { path, value, schema }: Place): FieldProblem | undefined {
  const fields = value as Record<string, unknown>;
  const secret = Object.keys(fields).find((field) => schema.properties?.[field]?.secret);
  if (secret === undefined || fields[name] !== null) return undefined;
  return {
    path: [...path, secret],
    message: 'is beside an unknown field with no value; put it in quotes if it has a comma',
  };
}

function typeOf(value: unknown): string {
  if (value === null) return 'empty';
  if (typeof value === 'number' && !Number.isInteger(value)) return 'a number with a fraction';
  return TYPE_NAMES[Array.isArray(value) ? 'array' : typeof value] ?? typeof value;
}

function wrongType({ schema, value }: Place, expected: string | string[]): string {
  const types = [expected].flat();
  const wanted = `must be ${types.map((type) => TYPE_NAMES[type] ?? type).join(' or ')}`;
  if (schema.format === 'quantity') return 'must be a size, such as 512Mi, 1.5Gi or 20G';
  if (schema.format === 'duration') return 'must be a duration with a unit, such as 90s, 2m or 1h30m';
  if (types.includes('string') && typeof value === 'boolean') {
    return `${wanted}; put it in quotes, since YAML reads a bare yes, no, on, off, y or n as true or false`;
  }
  if (types.includes('string') && typeof value === 'number') {
    return `${wanted}; put it in quotes, since YAML reads it as a number`;
  }
  const spelt = types.includes('boolean') ? /^(true|false|yes|no|on|off)$/i : /^-?\d+$/;
  const wasQuoted = typeof value === 'string' && spelt.test(value) && !types.includes('array');
  return `${wanted}, not ${typeOf(value)}${wasQuoted && !types.includes('object') ? '; remove the quotes' : ''}`;
}

function wrongChoice({ value, secret }: Place, allowed: unknown[]): string {
  const meant = secret ? undefined : nearest(String(value), allowed.map(String));
  return `must be one of ${allowed.join(', ')}${meant === undefined ? '' : `; did you mean "${meant}"?`}`;
}

function brokenRule({ keyword, params }: ErrorObject, place: Place): string {
  const entries = params.limit === 1 ? 'entry' : 'entries';
  switch (keyword) {
    case 'format':
      return formatProblem(place.value, place.schema.format as string, place.schema.atLeast) as string;
    case 'enum':
      return wrongChoice(place, params.allowedValues);
    case 'pattern':
      return `must match ${params.pattern}`;
    case 'minimum':
      return `must be at least ${params.limit}`;
    case 'maximum':
      return `must be at most ${params.limit}`;
    case 'minLength':
      return params.limit === 1 ? 'must not be empty' : `must be at least ${params.limit} characters long`;
    case 'maxLength':
      return `must be at most ${params.limit} characters long`;
    case 'minItems':
    case 'minProperties':
      return `must have at least ${params.limit} ${entries}`;
    case 'maxItems':
    case 'maxProperties':
      return `must have at most ${params.limit} ${entries}`;
    default:
      return `breaks the schema's rule "${keyword}"`;
  }
}

/** One of ajv's errors in words. A value is quoted only where its schema does not call it secret. */
export function explain(error: ErrorObject, place: Place): FieldProblem {
  const { keyword, params } = error;
  const { path, value, secret } = place;
  if (keyword === 'required') return { path: [...path, params.missingProperty], message: 'is required' };
  if (keyword === 'additionalProperties') {
    const name = params.additionalProperty;
    return splitSecret(name, place) ?? { path: [...path, name], message: unknownField(name, place) };
  }
  if (keyword === 'type') return { path, message: wrongType(place, params.type) };
  // A URL may hold a login or a token.
  const shown = secret || path.at(-1) === 'url' || typeof value === 'object' ? '' : `${quote(value)} `;
  return { path, message: `${shown}${brokenRule(error, place)}` };
}
