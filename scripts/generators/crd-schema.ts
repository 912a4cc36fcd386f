export interface Schema {
  type?: string | string[];
  description?: string;
  pattern?: string;
  items?: Schema;
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  [keyword: string]: unknown;
}

/** What Kubernetes checks just as ajv does. Its formats have the same names as ours and other meanings. */
const SHARED_KEYWORDS =
  'enum required minimum maximum minLength maxLength minItems maxItems minProperties maxProperties'.split(
    ' ',
  );

/** Lookarounds, back-references and Unicode escapes, which Go's expressions lack or read otherwise. */
const NOT_IN_GO = /\(\?<?[=!]|\\[1-9kpPu]/;

/** The structural schema that accepts all that `schema` does. The operator checks the rest. */
export function structural(schema: Schema, inherited = ''): Schema {
  const { description = inherited, pattern, items, properties, additionalProperties: values } = schema;
  const below = (child: Schema): Schema => structural(child, description);
  return {
    description,
    ...typeOf(schema),
    ...Object.fromEntries(
      SHARED_KEYWORDS.filter((name) => name in schema).map((name) => [name, schema[name]]),
    ),
    ...(pattern && !NOT_IN_GO.test(pattern) && { pattern }),
    ...(items && { items: below(items) }),
    ...(properties && {
      properties: Object.fromEntries(
        Object.entries(properties).map(([name, child]) => [name, structural(child)]),
      ),
    }),
    ...(typeof values === 'object' && { additionalProperties: below(values) }),
  };
}

function typeOf({ type }: Schema): Schema {
  if (typeof type === 'string') return { type };
  if (type?.toSorted().join() === 'integer,string') return { 'x-kubernetes-int-or-string': true };
  return { 'x-kubernetes-preserve-unknown-fields': true };
}

const text = (description: string): Schema => ({ type: 'string', description });
const integer = (description: string): Schema => ({ type: 'integer', description });

const condition: Schema = {
  type: 'object',
  description: 'One condition.',
  required: ['type', 'status'],
  properties: {
    type: text('`Ready`, `Reconciling`, `Stalled` or `RestartRequired`.'),
    status: text('`True`, `False` or `Unknown`.'),
    reason: text('Why, in one word.'),
    message: text('Why, and how to go on.'),
    observedGeneration: integer('The generation that this speaks of.'),
    lastTransitionTime: { ...text('When `status` last changed.'), format: 'date-time' },
  },
};

/** Without it, kstatus, and so Flux, takes an object that nothing has looked at for a healthy one. */
const NOT_SEEN = {
  observedGeneration: -1,
  conditions: [
    {
      type: 'Ready',
      status: 'Unknown',
      reason: 'Pending',
      message: 'waiting for the operator',
      lastTransitionTime: '1970-01-01T00:00:00Z',
    },
  ],
};

export const statusSchema: Schema = {
  type: 'object',
  description:
    'What the operator last saw: `conditions`, `observedGeneration`, and details that depend on the kind.',
  default: NOT_SEEN,
  'x-kubernetes-preserve-unknown-fields': true,
  properties: {
    observedGeneration: integer('The generation that this status speaks of, or -1 before the first look.'),
    conditions: {
      type: 'array',
      description: '`Ready` is always there, and the others only while they are true.',
      items: condition,
    },
  },
};
