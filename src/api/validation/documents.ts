import { type TSchema, Unknown, Unsafe } from '@sinclair/typebox';
import { integer, mapping, object, optional, text } from '../fields.js';
import { kindSchemas } from '../kinds/index.js';
import { STORE_FIELDS } from './stores.js';

/** What Kubernetes adds to an object's metadata. It is accepted, so that kubectl's output loads, and dropped. */
const SERVER_FIELDS = [
  'uid',
  'resourceVersion',
  'creationTimestamp',
  'deletionTimestamp',
  'deletionGracePeriodSeconds',
  'managedFields',
  'ownerReferences',
  'finalizers',
  'selfLink',
  'generateName',
  'clusterName',
];

const metadata = object('What the object is known by.', {
  name: Unsafe({
    type: 'string',
    description: 'Unique in its kind and namespace.',
    format: 'object-name',
  }),
  namespace: optional(
    Unsafe({ type: 'string', description: 'The default is `default`.', format: 'namespace' }),
  ),
  labels: optional(mapping('Labels, for selectors.')),
  annotations: optional(mapping('Notes for other tools.')),
  generation: optional(integer('Set by Kubernetes.')),
  ...Object.fromEntries(SERVER_FIELDS.map((name) => [name, optional(Unknown())])),
});

const envelope = { apiVersion: text('The API group and version.'), kind: text('The kind.'), metadata };

const status = optional(Unknown());

/** The schema of a whole document, for each of our kinds and for Secret and ConfigMap. */
export const documentSchemas: ReadonlyMap<string, TSchema> = new Map<string, TSchema>([
  ...kindSchemas.map(
    ({ kind, description, spec }) => [kind, object(description, { ...envelope, spec, status })] as const,
  ),
  ...Object.entries(STORE_FIELDS).map(
    ([kind, fields]) => [kind, object(`A core ${kind}.`, { ...envelope, ...fields })] as const,
  ),
]);
