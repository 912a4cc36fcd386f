/** Tells whether a document is a valid manifest, and names each field that is wrong. */
import type { ErrorObject } from 'ajv';
import { kindSchemas } from '../kinds/index.js';
import {
  DEFAULT_NAMESPACE,
  type FieldPath,
  type FieldProblem,
  LAST_APPLIED,
  type Manifest,
  type Metadata,
  type ObjectId,
} from '../manifest.js';
import type { ValueStore } from '../value-from.js';
import { classify } from './classify.js';
import { documentSchemas } from './documents.js';
import { explain, placeOf, type Schema } from './explain.js';
import { formatProblem } from './formats.js';
import { checkStore, isStoreKind, type StoreDocument, storeValues } from './stores.js';
import { quote } from './suggest.js';
import { validatorOf } from './validators.js';

export type Validation =
  | { outcome: 'valid'; manifest: Manifest }
  /** A valid core Secret or ConfigMap. */
  | { outcome: 'store'; store: ValueStore }
  /** `id` is missing where the document does not say soundly which object it is. */
  | { outcome: 'invalid'; id: ObjectId | undefined; problems: FieldProblem[] }
  /** A document to skip, such as one of another API group. */
  | { outcome: 'foreign'; description: string };

type Mapping = Record<string, unknown>;

/** For one object. Only a document that is not a manifest at all has more. */
const MAX_PROBLEMS = 500;

export function isMapping(value: unknown): value is Mapping {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Such as `spec.disks[0].volume`. */
export function formatPath(path: FieldPath): string {
  const steps = path.map((step) => {
    if (typeof step === 'number') return `[${step}]`;
    return /^[\w-]{1,60}$/.test(step) ? `.${step}` : `[${quote(step)}]`;
  });
  return steps.join('').replace(/^\./, '');
}

function errorsOf(kind: string, document: Mapping): ErrorObject[] {
  const validate = validatorOf(kind);
  return validate(document) ? [] : (validate.errors ?? []);
}

/** As in Kubernetes, a known field whose value is null is a field left out. Gives a copy without them. */
function withoutNulls(document: Mapping, errors: ErrorObject[], schema: Schema): Mapping {
  const copy = structuredClone(document);
  for (const { parent, path, value } of errors.map((error) => placeOf(error, copy, schema))) {
    if (value === null && isMapping(parent)) delete parent[path.at(-1) as string];
  }
  return copy;
}

/** Keeps one problem for each field: a value of the wrong type breaks other rules too. */
function firstOfEachField(problems: FieldProblem[]): FieldProblem[] {
  const seen = new Set<string>();
  return problems.filter(({ path }) => seen.size < seen.add(JSON.stringify(path)).size);
}

function identify({ kind, metadata }: Mapping): ObjectId | undefined {
  if (typeof kind !== 'string' || !documentSchemas.has(kind) || !isMapping(metadata)) return undefined;
  const { name } = metadata;
  const namespace = metadata.namespace ?? DEFAULT_NAMESPACE;
  if (typeof name !== 'string' || typeof namespace !== 'string') return undefined;
  if (formatProblem(name, 'object-name') ?? formatProblem(namespace, 'namespace')) return undefined;
  return { kind, namespace, name };
}

function keptMetadata({
  name,
  namespace = DEFAULT_NAMESPACE,
  labels,
  annotations,
  generation,
}: Metadata): Metadata {
  const { [LAST_APPLIED]: _, ...notes } = annotations ?? {};
  return {
    name,
    namespace,
    ...(labels && { labels }),
    ...(Object.keys(notes).length > 0 && { annotations: notes }),
    ...(generation !== undefined && { generation }),
  };
}

function invalid(document: Mapping, problems: FieldProblem[]): Validation {
  return { outcome: 'invalid', id: identify(document), problems };
}

function checkStoreRules(document: Mapping & StoreDocument): Validation {
  const problems = checkStore(document);
  if (problems.length > 0) return invalid(document, problems);
  return { outcome: 'store', store: { id: identify(document) as ObjectId, values: storeValues(document) } };
}

/** For a document that fits its schema. */
function checkRules(document: Mapping): Validation {
  if (isStoreKind(document.kind as string)) return checkStoreRules(document as Mapping & StoreDocument);
  const { apiVersion, kind, metadata, spec } = document as unknown as Manifest;
  const schema = kindSchemas.find((candidate) => candidate.kind === kind);
  if (schema?.clusterScoped && (metadata.namespace ?? DEFAULT_NAMESPACE) !== DEFAULT_NAMESPACE)
    return invalid(document, [{ path: ['metadata', 'namespace'], message: `a ${kind} has no namespace` }]);
  const problems = schema?.check?.(spec) ?? [];
  if (problems.length > 0) {
    return invalid(
      document,
      problems.map(({ path, message }) => ({ path: ['spec', ...path], message })),
    );
  }
  return { outcome: 'valid', manifest: { apiVersion, kind, metadata: keptMetadata(metadata), spec } };
}

/** Checks a plain object, from any source, and finds all that is wrong with it. The object is not changed. */
export function validateManifest(document: unknown): Validation {
  if (!isMapping(document)) {
    const message = 'a manifest must be a mapping with apiVersion, kind, metadata and spec';
    return invalid({}, [{ path: [], message }]);
  }
  const verdict = classify(document);
  if ('foreign' in verdict) return { outcome: 'foreign', description: verdict.foreign };
  if ('problems' in verdict) return invalid(document, verdict.problems);

  const errors = errorsOf(verdict.kind, document);
  if (errors.length === 0) return checkRules(document);
  const schema = documentSchemas.get(verdict.kind) as Schema;
  const pruned = withoutNulls(document, errors, schema);
  const remaining = errorsOf(verdict.kind, pruned);
  if (remaining.length === 0) return checkRules(pruned);
  const explained = remaining
    .slice(0, MAX_PROBLEMS)
    .map((error) => explain(error, placeOf(error, pruned, schema)));
  const rest =
    remaining.length > MAX_PROBLEMS ? [{ path: [], message: 'has more problems than are listed' }] : [];
  return invalid(pruned, [...firstOfEachField(explained), ...rest]);
}
