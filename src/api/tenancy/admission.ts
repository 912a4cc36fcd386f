import { kindSchemas } from '../kinds/index.js';
import { DEFAULT_NAMESPACE, type FieldPath, type FieldProblem, type Manifest } from '../manifest.js';
import { OPEN_FIELDS } from './open-fields.js';
import { ANY_KEY, type OpenFields, type ValueRule } from './rules.js';
import type { Trust } from './sharing.js';

const CLUSTER_KINDS = kindSchemas.flatMap(({ kind, clusterScoped }) => (clusterScoped ? kind : []));

type Rule = OpenFields | ValueRule | undefined;

/** What a valid manifest has that its namespace may not. What it refers to is judged when that is used. */
export function refusalsOf(manifest: Manifest, isTrusted: Trust): FieldProblem[] {
  const { kind, metadata, spec } = manifest;
  const { namespace } = metadata;
  // Only RBAC guards an object that has no namespace.
  if (CLUSTER_KINDS.includes(kind) || isTrusted(namespace)) return [];
  const rule = ruleFor(OPEN_FIELDS, kind);
  const problems = rule
    ? [...bareNameProblems(manifest), ...problemsIn(spec, rule, ['spec'], namespace)]
    : [{ path: ['kind'], message: `cannot be ${kind}` }];
  return problems.map(({ path, message }) => ({
    path,
    message: `${message}, since the namespace "${namespace}" is not trusted (--trusted-namespaces)`,
  }));
}

export function ruleFor(fields: OpenFields, name: string): Rule {
  return Object.hasOwn(fields, name) ? fields[name] : fields[ANY_KEY];
}

function problemsIn(value: unknown, rule: Rule, path: FieldPath, namespace: string): FieldProblem[] {
  if (Array.isArray(value))
    return value.flatMap((entry, index) => problemsIn(entry, rule, [...path, index], namespace));
  const isMapping = typeof value === 'object' && value !== null;
  if (isMapping && typeof rule === 'object') {
    return Object.entries(value).flatMap(([name, entry]) => {
      const inner = ruleFor(rule, name);
      return inner ? problemsIn(entry, inner, [...path, name], namespace) : closed([...path, name]);
    });
  }
  if (isMapping || typeof rule !== 'function') return closed(path);
  const message = rule(value, namespace);
  return message === undefined ? [] : [{ path, message }];
}

function closed(path: FieldPath): FieldProblem[] {
  return [{ path, message: 'is not allowed' }];
}

/** Names in `default` have no prefix on the host, so they could pass for what others look for by name. */
function bareNameProblems({ kind, metadata: { namespace, name } }: Manifest): FieldProblem[] {
  if (namespace !== DEFAULT_NAMESPACE) return [];
  if (kind === 'Network')
    return [{ path: ['kind'], message: "cannot be Network, which would pass for one of the host's own" }];
  // Images, seeds and the overlays of snapshots all have one.
  if (kind === 'Volume' && name.includes('.'))
    return [{ path: ['metadata', 'name'], message: 'cannot have a "." in it, as other files in a pool do' }];
  return [];
}
