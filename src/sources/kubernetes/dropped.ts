import { type FieldProblem, LAST_APPLIED } from '../../api/manifest.js';
import { formatPath, isMapping, validateManifest } from '../../api/validation/index.js';
import type { ClusterObject, FieldSet } from './resources.js';

/**
 * The server can drop a misspelt field without a word, and the edit would then do nothing. It still leaves a
 * trace: in kubectl's copy of what was applied, or in the record of what a server-side apply named.
 */
export function droppedFields({
  apiVersion,
  kind,
  metadata,
  spec,
  applied = [],
}: ClusterObject): FieldProblem[] {
  const intended = [
    lastAppliedSpec(metadata.annotations?.[LAST_APPLIED]),
    ...applied.map((named) => withNamed(spec, named)),
  ];
  const problems = intended.filter(isMapping).flatMap((candidate) => {
    const validation = validateManifest({
      apiVersion,
      kind,
      metadata: { name: metadata.name },
      spec: candidate,
    });
    return validation.outcome === 'invalid' ? validation.problems : [];
  });
  const unknown = problems.filter(({ message }) => message.startsWith('unknown field'));
  return [...new Map(unknown.map((problem) => [formatPath(problem.path), problem])).values()];
}

function lastAppliedSpec(json = '{}'): unknown {
  try {
    return (JSON.parse(json) as { spec?: unknown }).spec;
  } catch {
    return undefined;
  }
}

/** A copy that has some value for each named field. */
function withNamed(value: unknown, named: FieldSet): unknown {
  if (!isMapping(value)) return value ?? '';
  const fields = Object.entries(named)
    .filter(([name]) => name.startsWith('f:'))
    .map(([name, below]) => [name.slice(2), withNamed(value[name.slice(2)], below)]);
  return { ...value, ...Object.fromEntries(fields) };
}
