import { kindSchemas } from '../kinds/index.js';
import { API_GROUP, API_VERSION, type FieldProblem } from '../manifest.js';
import { CORE_API_VERSION, isStoreKind, STORE_FIELDS } from './stores.js';
import { nearest, quote, typos } from './suggest.js';
import { validatorOf } from './validators.js';

export type Classification = { kind: string } | { foreign: string } | { problems: FieldProblem[] };

const KINDS = kindSchemas.map(({ kind }) => kind);

function missing(field: string, document: Record<string, unknown>, example: string): FieldProblem[] {
  if (typeof document[field] === 'string') return [];
  if (document[field] != null) return [{ path: [field], message: `must be text, such as ${example}` }];
  const slip = Object.keys(document).find((name) => name !== field && typos(name, field) <= 2);
  if (slip !== undefined) return [{ path: [slip], message: `unknown field; did you mean "${field}"?` }];
  return [{ path: [field], message: `is required, such as ${example}` }];
}

/** Skipping one of our documents could prune its object, so anything that looks like ours is an error. */
function isMeantForUs(apiVersion: string, kind: string, document: unknown): boolean {
  const [group = '', version] = apiVersion.split('/');
  if (/virt.?loop/i.test(apiVersion) || typos(group, API_GROUP) <= 3) return true;
  if (!KINDS.includes(kind)) return false;
  return (
    version === undefined ||
    typos(group.split('.')[0] as string, 'virtloop') <= 2 ||
    validatorOf(kind)(document)
  );
}

function unknownKind(kind: string): FieldProblem[] {
  if (KINDS.includes(kind)) return [];
  const meant = nearest(kind, KINDS);
  const hint = meant === undefined ? `the kinds are ${KINDS.join(', ')}` : `did you mean "${meant}"?`;
  return [{ path: ['kind'], message: `unknown kind ${quote(kind)}; ${hint}` }];
}

/** Undefined for a document that is not meant as a core Secret or ConfigMap. */
function classifyStore(apiVersion: string, kind: string): Classification | undefined {
  if (apiVersion === CORE_API_VERSION) {
    const meant = Object.keys(STORE_FIELDS).find((store) => typos(kind, store) <= 2);
    if (meant === undefined) return undefined;
    return meant === kind
      ? { kind }
      : { problems: [{ path: ['kind'], message: `unknown kind ${quote(kind)}; did you mean "${meant}"?` }] };
  }
  if (!isStoreKind(kind) || ![API_VERSION, 'core/v1', 'V1'].includes(apiVersion)) return undefined;
  return { problems: [{ path: ['apiVersion'], message: `must be "${CORE_API_VERSION}" for a ${kind}` }] };
}

/** Tells, from `apiVersion` and `kind`, whether a document is ours, another tool's, or a mistake. */
export function classify(document: Record<string, unknown>): Classification {
  const problems = [...missing('apiVersion', document, API_VERSION), ...missing('kind', document, 'Domain')];
  if (problems.length > 0) return { problems };
  const { apiVersion, kind } = document as { apiVersion: string; kind: string };
  if (isStoreKind(kind) && 'sops' in document) return { foreign: `a ${kind} that SOPS has encrypted` };
  const store = classifyStore(apiVersion, kind);
  if (store !== undefined) return store;
  if (apiVersion !== API_VERSION) {
    if (!isMeantForUs(apiVersion, kind, document))
      return { foreign: `${quote(kind)} of ${quote(apiVersion)}, which is not for virtloop` };
    problems.push({
      path: ['apiVersion'],
      message: `unknown ${quote(apiVersion)}; did you mean "${API_VERSION}"?`,
    });
  }
  problems.push(...unknownKind(kind));
  return problems.length > 0 ? { problems } : { kind };
}
