import { kindSchemas } from './kinds/index.js';
import { API_GROUP, API_VERSION } from './manifest.js';
import { documentSchemas } from './validation/documents.js';

type Schema = Record<string, unknown>;

/** Editors know these. virtloop's own keywords and formats would only make a strict one complain. */
const STANDARD = new Set(
  'type description enum pattern required minimum maximum minLength maxLength minItems maxItems minProperties maxProperties'.split(
    ' ',
  ),
);

/** One JSON Schema for every kind. A document of another API group passes, since it may share the file. */
export function editorSchema(): Schema {
  const kinds = kindSchemas.map(({ kind }) => kind);
  const when = (field: string, test: Schema, rule: Schema): Schema =>
    Object.fromEntries([
      ['if', { properties: { [field]: test }, required: [field] }],
      ['then', rule],
    ]);
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'A virtloop manifest',
    type: ['object', 'null'],
    properties: {
      apiVersion: { type: 'string', examples: [API_VERSION] },
      kind: { type: 'string', examples: kinds },
    },
    ...when(
      'apiVersion',
      { type: 'string', pattern: `^${API_GROUP.replace('.', '\\.')}/` },
      {
        properties: { apiVersion: { const: API_VERSION }, kind: { enum: kinds } },
        required: ['kind'],
        allOf: kinds.map((kind) =>
          when('kind', { const: kind }, standard(documentSchemas.get(kind) as Schema)),
        ),
      },
    ),
  };
}

function standard(schema: Schema): Schema {
  const { properties, items, additionalProperties: others } = schema as Record<string, Schema | undefined>;
  return {
    ...Object.fromEntries(Object.entries(schema).filter(([keyword]) => STANDARD.has(keyword))),
    ...(properties && {
      properties: Object.fromEntries(
        Object.entries(properties).map(([name, field]) => [name, standard(field as Schema)]),
      ),
    }),
    ...(items && { items: standard(items) }),
    ...(others !== undefined && {
      additionalProperties: typeof others === 'object' ? standard(others) : others,
    }),
  };
}
