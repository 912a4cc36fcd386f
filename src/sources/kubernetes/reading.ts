import { isDeepStrictEqual } from 'node:util';
import type { FieldProblem, Manifest } from '../../api/manifest.js';
import { LAST_APPLIED, validateManifest } from '../../api/validation/index.js';
import type { ClusterObject } from './resources.js';

/** What an object says, taken by itself. */
export type Reading =
  { manifest: Manifest; problems?: undefined } | { manifest?: undefined; problems: FieldProblem[] };

export function read(object: ClusterObject): Reading {
  const { apiVersion, kind, spec } = object;
  const { name, namespace, labels, annotations, generation, uid } = object.metadata;
  const metadata = { name, namespace, labels, annotations, generation };
  const validation = validateManifest({ apiVersion, kind, metadata, spec });
  const problems = [
    ...droppedFields(object),
    ...(validation.outcome === 'invalid' ? validation.problems : []),
  ];
  if (validation.outcome !== 'valid' || problems.length > 0) return { problems };
  const { manifest } = validation;
  return { manifest: { ...manifest, metadata: { ...manifest.metadata, uid } } };
}

/** The server drops a misspelt field without a word, but kubectl's copy of what was applied still has it. */
function droppedFields({ metadata }: ClusterObject): FieldProblem[] {
  const applied = parsed(metadata.annotations?.[LAST_APPLIED]);
  const validation = applied === undefined ? undefined : validateManifest(applied);
  if (validation?.outcome !== 'invalid') return [];
  return validation.problems.filter(
    ({ path, message }) => path[0] === 'spec' && message.startsWith('unknown field'),
  );
}

function parsed(json: string | undefined): unknown {
  try {
    return json && JSON.parse(json);
  } catch {
    return undefined;
  }
}

/** Whether two versions of an object differ at most in status, so that the newer calls for no pass. */
export function saysTheSame(a: ClusterObject, b: ClusterObject): boolean {
  const essence = ({ metadata }: ClusterObject): unknown => ({ ...metadata, resourceVersion: '' });
  // Any change of the spec shows in the generation.
  return isDeepStrictEqual(essence(a), essence(b));
}
